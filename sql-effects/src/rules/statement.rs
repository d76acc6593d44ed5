//! Telling statements apart: which of them evaluate something now, and which only store it for later.

use super::query::is_clock_reference;
use crate::analyzer::Analyzer;
use crate::definition::Code;
use crate::effects::insert;
use crate::footprint::Footprint;
use crate::routine::{NamedRoutine, Routine};
use crate::token::{ObjectName, Token, after, dotted, find, object_name, outermost, skip, starts_with};
use crate::value::Variables;
use crate::wildcard::UNKNOWN;

/// The statements that name objects and evaluate nothing.
const UTILITY_STATEMENTS: [&str; 25] = [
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
    "import",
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
        let created = skip(rest, &MODIFIERS).first().filter(|_| first.is("create"));
        self.footprint.has_other_statements |=
            !first.is("comment") && !created.is_some_and(|kind| kind.is_any(&["function", "procedure"]));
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
            "drop" | "deallocate" | "truncate" => {
                self.footprint.redefines = true;
                self.footprint.drops_or_truncates = true;
            }
            head if UTILITY_STATEMENTS.contains(&head) => {}
            _ => self.query(tokens),
        }
    }

    /// Notes the names in a statement, which any kind of statement may depend on.
    pub(crate) fn record_names(&mut self, tokens: &[Token]) {
        for (position, token) in tokens.iter().enumerate() {
            if let Some(name) = token.name() {
                insert(&mut self.footprint.effects.names, name);
            } else if *token == Token::Unterminated {
                self.mark_in_doubt();
            } else if token.text().is_some() {
                self.constant(tokens, position);
            }
            self.footprint.mentions_clock |= is_clock_reference(tokens, position);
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
        let mut body_footprint = Footprint::default();
        Analyzer { footprint: &mut body_footprint, variables: self.variables, depth: self.depth }
            .nested(&Variables::new(), |analyzer| analyzer.routine_body(&routine, None));
        self.footprint.mentions_clock |= body_footprint.mentions_clock;
        if body_footprint.hides_settings || !body_footprint.routines_hiding_settings.is_empty() {
            self.footprint.routines_hiding_settings.insert(name.into());
        } else {
            let names = body_footprint.effects.names.iter().chain(&body_footprint.names_in_other_routines);
            self.footprint.names_in_other_routines.extend(names.cloned());
        }
        // The server checks an SQL body against the objects that it names.
        if routine.is_sql() {
            body_footprint.effects.names.iter().for_each(|name| insert(&mut self.footprint.effects.names, name));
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
