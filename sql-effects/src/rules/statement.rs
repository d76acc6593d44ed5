//! Telling statements apart: which of them evaluate something now, and which only store it for later.

use crate::analyzer::Analyzer;
use crate::definition::Code;
use crate::effects::insert;
use crate::footprint::Footprint;
use crate::routine::{NamedRoutine, Routine};
use crate::token::{ObjectName, Token, after, dotted, find, object_name, outermost, skip, starts_with};
use crate::value::Variables;
use crate::wildcard::UNKNOWN;

/// The statements that name objects and evaluate nothing.
const UTILITY_STATEMENTS: [&str; 24] = [
    "abort",
    "analyse",
    "analyze",
    "begin",
    "checkpoint",
    "close",
    "cluster",
    "comment",
    "commit",
    "discard",
    "end",
    "grant",
    "listen",
    "lock",
    "notify",
    "reassign",
    "reindex",
    "release",
    "revoke",
    "rollback",
    "savepoint",
    "start",
    "unlisten",
    "vacuum",
];
/// What may stand between `CREATE` and the kind of object.
const MODIFIERS: [&str; 9] =
    ["or", "replace", "global", "local", "temp", "temporary", "unlogged", "recursive", "constraint"];

impl Analyzer<'_> {
    pub(crate) fn statement(&mut self, tokens: &[Token]) {
        let Some((first, rest)) = tokens.split_first() else { return };
        self.record_names(tokens);
        match first.name().unwrap_or_default() {
            head if head.contains(UNKNOWN) => self.mark_in_doubt(),
            "set" | "reset" => self.set(rest),
            "show" => insert(&mut self.footprint.effects.settings_read, &setting_name(rest)),
            "load" => self.footprint.effects.loaded.extend(rest.iter().filter_map(Token::text).map(Into::into)),
            "do" => self.nested(&Variables::new(), |analyzer| analyzer.routine_body(&Routine::anonymous(rest), None)),
            "prepare" => self.prepare(rest),
            "execute" => {
                self.footprint.add_call(object_name(rest).map_or("", |object| object.name), None);
                self.query(tokens);
            }
            "create" => self.create(tokens),
            "alter" => self.alter(rest),
            "copy" => self.copy(tokens),
            "import" => self.mark_outside("it imports a foreign schema"),
            "drop" | "deallocate" | "truncate" => {
                self.footprint.redefines = true;
                self.footprint.drops_or_truncates = true;
            }
            head if UTILITY_STATEMENTS.contains(&head) => {}
            head => {
                // In a routine, INTO names variables.
                let makes_table = self.depth == 0 && head == "select" && find(rest, &["into"]).is_some();
                self.footprint.effects.writes_rows |= makes_table || head == "refresh";
                if self.depth == 0 && head == "select" && !makes_table && !rest.iter().any(|one| one.is("set_config")) {
                    self.query_for_client(tokens);
                } else {
                    self.query(tokens);
                }
            }
        }
    }

    /// The rows of such a query leave the server, so its offset matters only to the routines that it calls.
    fn query_for_client(&mut self, tokens: &[Token]) {
        let earlier = self.footprint.effects.offset.take();
        self.query(tokens);
        if let Some(offset) = std::mem::replace(&mut self.footprint.effects.offset, earlier) {
            let names = tokens.iter().filter_map(Token::name);
            self.footprint.offsets_in_queries.extend(names.map(|name| (name.into(), offset)));
        }
    }

    /// Notes the names in a statement, which any kind of statement may depend on.
    pub(crate) fn record_names(&mut self, tokens: &[Token]) {
        self.footprint.effects.prerequisites.read(tokens);
        for (position, token) in tokens.iter().enumerate() {
            if let Some(name) = token.name() {
                insert(&mut self.footprint.effects.names, name);
            } else if *token == Token::Unterminated {
                self.mark_in_doubt();
            } else if token.text().is_some() {
                self.constant(tokens, position);
            }
        }
    }

    fn set(&mut self, tokens: &[Token]) {
        let tokens = if find(tokens, &["."]) == Some(1) { tokens } else { skip(tokens, &["session", "local"]) };
        let name = setting_name(tokens);
        if starts_with(dotted(tokens).rest, &["from"]) {
            insert(&mut self.footprint.effects.settings_read, &name);
        }
        self.record_setting_set(&name);
    }

    pub(crate) fn record_setting_set(&mut self, name: &str) {
        self.footprint.effects.seeds_random |= name == "seed";
        insert(&mut self.footprint.effects.settings_set, name);
    }

    /// The `SET` of a routine, a role or a database makes a custom setting exist in the session that stores it.
    pub(crate) fn stored_settings(&mut self, tokens: &[Token]) {
        for (position, _) in outermost(tokens).filter(|(_, token)| token.is_any(&["set", "reset"])) {
            self.set(&tokens[position + 1..]);
        }
    }

    fn prepare(&mut self, tokens: &[Token]) {
        if let Some(ObjectName { name, .. }) = object_name(tokens)
            && let Some(body) = after(tokens, &["as"])
        {
            self.define(name, Code::Routine(Routine::prepared(body)));
        }
    }

    fn create(&mut self, statement: &[Token]) {
        self.footprint.redefines |= starts_with(statement, &["create", "or"]);
        let Some((kind, rest)) = skip(&statement[1..], &MODIFIERS).split_first() else { return };
        let body = after(rest, &["as"]).unwrap_or_default();
        let mut define = |owner: Option<&[Token]>, code| {
            if let Some(ObjectName { name, .. }) = owner.and_then(object_name) {
                self.define(name, code);
            }
        };
        match kind.name().unwrap_or_default() {
            kind if kind.contains(UNKNOWN) => self.mark_in_doubt(),
            "function" | "procedure" => self.create_routine(statement),
            "table" => self.create_table(rest),
            "foreign" if starts_with(rest, &["table"]) => {
                define(rest.get(1..), Code::ForeignWrapper);
                define(after(rest, &["of"]), Code::ForeignWrapper);
            }
            "subscription" if !rest.iter().any(|token| token.is("connect")) => {
                self.mark_outside("it subscribes to another server");
            }
            "view" => define(Some(rest), Code::OnUse(body.into())),
            "materialized" => {
                define(rest.get(1..), Code::OnRefresh(body.into()));
                self.query_unless_no_data(body);
            }
            "trigger" => define(after(rest, &["on"]), Code::OnWrite(rest.into())),
            "rule" => define(after(rest, &["to"]), Code::OnWrite(rest.into())),
            "policy" => define(after(rest, &["on"]), Code::OnUse(rest.into())),
            _ => {}
        }
    }

    fn create_routine(&mut self, statement: &[Token]) {
        let Some(NamedRoutine { name, routine }) = Routine::parse(statement) else { return };
        self.stored_settings(&routine.settings);
        // The server checks an SQL body against the objects that it names.
        if routine.is_sql() {
            let mut body_footprint = Footprint::default();
            Analyzer { footprint: &mut body_footprint, variables: self.variables, depth: self.depth }
                .nested(&Variables::new(), |analyzer| analyzer.routine_body(&routine, None));
            body_footprint.effects.names.iter().for_each(|name| insert(&mut self.footprint.effects.names, name));
            self.footprint.effects.prerequisites.add(&body_footprint.effects.prerequisites);
        }
        self.define(name, Code::Routine(routine));
    }

    fn alter(&mut self, tokens: &[Token]) {
        self.footprint.redefines |=
            tokens.windows(2).any(|pair| pair[0].is_any(&["drop", "rename"]) || starts_with(pair, &["set", "default"]));
        let Some((kind, rest)) = tokens.split_first() else { return };
        match kind.name().unwrap_or_default() {
            kind if kind.contains(UNKNOWN) => self.mark_in_doubt(),
            "table" => self.alter_table(rest),
            "system" => {
                insert(&mut self.footprint.effects.system_settings, &setting_name(rest.get(1..).unwrap_or_default()));
                self.stored_settings(rest);
            }
            "database" | "role" | "user" | "function" | "procedure" | "routine" => self.stored_settings(rest),
            _ => {}
        }
    }
}

fn setting_name(tokens: &[Token]) -> String {
    dotted(tokens).parts.join(".").to_ascii_lowercase()
}
