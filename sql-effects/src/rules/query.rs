//! Reading what is evaluated: queries, data changes and expressions.

use std::time::Duration;

use crate::analyzer::Analyzer;
use crate::clock::{Reading, is_time_type, reading_at, reading_in_text, shortest_offset};
use crate::effects::insert;
use crate::footprint::{Argument, Write};
use crate::token::{
    MAX_NAME_BYTES, ObjectName, Token, Tokens, after, find, object_name, parenthesised, split, starts_with,
};
use crate::value::evaluate;
use crate::wildcard::{UNKNOWN, has_wildcard};

const FILE_FUNCTIONS: [&str; 6] =
    ["pg_read_file", "pg_read_binary_file", "pg_stat_file", "pg_ls_dir", "lo_import", "lo_export"];
const TEXT_TYPES: [&str; 8] = ["text", "varchar", "char", "character", "bpchar", "name", "json", "jsonb"];
/// They run their first argument as SQL.
const QUERY_FUNCTIONS: [&str; 4] = ["query_to_xml", "query_to_xml_and_xmlschema", "crosstab", "ts_stat"];
/// Where these come before a computed part of a query, that part is a table's or a column's name.
const BEFORE_NAMES: [&str; 7] = ["from", "into", "update", "join", "table", "only", "."];
const CATALOGS: [&str; 14] = [
    "information_schema",
    "pg_attribute",
    "pg_attrdef",
    "pg_class",
    "pg_constraint",
    "pg_depend",
    "pg_index",
    "pg_indexes",
    "pg_proc",
    "pg_sequence",
    "pg_sequences",
    "pg_tables",
    "pg_type",
    "pg_views",
];
/// A search of the catalog that compares one of these with constants finds only what those name.
const NAME_COLUMNS: [&str; 18] = [
    "attrelid",
    "conname",
    "conrelid",
    "constraint_name",
    "indexname",
    "indrelid",
    "nspname",
    "proname",
    "relname",
    "relnamespace",
    "schemaname",
    "sequence_name",
    "sequence_schema",
    "sequencename",
    "table_name",
    "table_schema",
    "tablename",
    "typname",
];
/// Two names with their quotes, and a dot.
const MAX_QUALIFIED_BYTES: usize = 2 * (MAX_NAME_BYTES + 2) + 1;

impl Analyzer<'_> {
    /// Reads what is evaluated outside a statement, and whose names no statement has therefore mentioned.
    pub(crate) fn expression(&mut self, tokens: &[Token]) {
        self.record_names(tokens);
        self.query(tokens);
    }

    pub(crate) fn query(&mut self, tokens: &[Token]) {
        let mut has_named_objects = false;
        let mut is_write = false;
        let offset = shortest_offset(tokens, self.variables);
        for (position, token) in tokens.iter().enumerate() {
            let previous = position.checked_sub(1).map(|position| &tokens[position]);
            let rest = &tokens[position + 1..];
            if token.text().is_none() || is_cast_to_time(rest) {
                self.note_reading(reading_at(tokens, position));
            }
            let Some(name) = token.name() else { continue };
            insert(&mut self.footprint.used, name);
            let is_after = |words: &[&str]| previous.is_some_and(|previous| previous.is_any(words));
            if token.is(name) && name.contains(UNKNOWN) && !is_after(&BEFORE_NAMES) && !starts_with(rest, &["."]) {
                self.mark_in_doubt();
            } else if token.is_any(&["insert", "update", "delete", "merge"]) && !is_after(&["for", "do", "then"]) {
                is_write = true;
                self.write(name, rest, offset);
            } else if token.is_any(&NAME_COLUMNS) {
                has_named_objects |= self.compared_names(rest);
            } else if let Some(arguments) = parenthesised(rest).filter(|_| !is_table(tokens, position)) {
                self.call(name, arguments.inside);
            }
        }
        self.footprint.effects.note_offset(offset.filter(|_| !is_write));
        let has = |words: &[&str]| tokens.iter().any(|token| token.is_any(words));
        self.footprint.effects.lists_objects |= has(&CATALOGS) && (!has_named_objects || has(&["relpersistence"]));
    }

    pub(crate) fn query_unless_no_data(&mut self, tokens: &[Token]) {
        if !starts_with(&tokens[tokens.len().saturating_sub(2)..], &["no", "data"]) {
            self.footprint.effects.writes_rows = true;
            self.query(tokens);
        }
    }

    pub(crate) fn copy(&mut self, tokens: &[Token]) {
        let Some(direction) = find(tokens, &["from", "to"]) else { return };
        if !tokens.get(direction + 1).is_some_and(|position| position.is_any(&["stdin", "stdout"])) {
            self.mark_outside("it copies a server file");
        }
        if let Some(ObjectName { name: table, rest }) =
            object_name(&tokens[1..]).filter(|_| tokens[direction].is("from"))
        {
            let listed = parenthesised(rest).map(|columns| with_columns(table, columns.inside));
            self.footprint.writes.insert(listed.unwrap_or_else(|| Write::without_defaults(table)));
            insert(&mut self.footprint.used, table);
        }
        let source = parenthesised(&tokens[1..]).map(|query| query.inside);
        self.query(source.or_else(|| after(tokens, &["where"])).unwrap_or_default());
    }

    /// A string constant is data, unless its position makes it the name of an object or a reading of the clock.
    pub(crate) fn constant(&mut self, tokens: &[Token], position: usize) {
        let Some(text) = tokens[position].text() else { return };
        let cast = tokens.get(position + 2).filter(|_| tokens[position + 1].is_any(&["::", "as"]));
        if cast.and_then(Token::name).is_some_and(|cast| cast.starts_with("reg")) {
            self.record_names_in_text(text);
        } else if let Some(reading) =
            reading_in_text(text).filter(|_| cast.is_none_or(|cast| !cast.is_any(&TEXT_TYPES)))
        {
            // The server converts such a constant as it reads the statement, even in a default.
            let is_in_call = position > 1 && tokens[position - 1].is("(");
            if cast.or(tokens[..position - usize::from(is_in_call)].last()).is_some_and(is_time_type) {
                self.note_reading(Some(reading));
            } else {
                self.footprint.has_clock_word = true;
            }
        } else if text.len() <= MAX_QUALIFIED_BYTES && looks_like_setting(text) && self.footprint.wants_arguments() {
            insert(&mut self.footprint.effects.dotted_constants, &text.to_ascii_lowercase());
        }
    }

    fn note_reading(&mut self, reading: Option<Reading>) {
        self.footprint.effects.reads_clock |= reading.is_some();
        self.footprint.effects.reads_time_of_day |= reading == Some(Reading::TimeOfDay);
    }

    fn record_names_in_text(&mut self, text: &str) {
        if text.len() <= MAX_QUALIFIED_BYTES {
            for token in Tokens(text) {
                token.name().inspect(|name| insert(&mut self.footprint.effects.names, name));
            }
        }
    }

    /// Takes what follows a column of the catalog, and returns whether that is a comparison with known names.
    fn compared_names(&mut self, tokens: &[Token]) -> bool {
        let names: Vec<_> = match tokens {
            [operator, list @ ..] if operator.is("in") => {
                let items = split(parenthesised(list).map_or(&[], |items| items.inside), ",");
                items.into_iter().flat_map(|item| evaluate(item, self.variables)).collect()
            }
            [operator, operand, rest @ ..] if operator.is_any(&["=", "like", "ilike"]) => {
                let continues = rest.first().is_some_and(|next| next.is_any(&["||", ".", "("]));
                if continues { Vec::new() } else { evaluate(std::slice::from_ref(operand), self.variables) }
            }
            _ => Vec::new(),
        };
        let is_known = !names.is_empty() && !names.iter().any(|name| has_wildcard(name));
        for name in names.iter().filter(|_| is_known) {
            insert(&mut self.footprint.effects.names, &name.replace('%', &UNKNOWN.to_string()));
            self.record_names_in_text(name);
        }
        is_known
    }

    fn write(&mut self, verb: &str, tokens: &[Token], offset: Option<Duration>) {
        let target = if verb == "update" { tokens } else { tokens.get(1..).unwrap_or_default() };
        let Some(ObjectName { name: table, rest }) = object_name(target) else { return };
        let rest = if starts_with(rest, &["as"]) { rest.get(2..).unwrap_or_default() } else { rest };
        let columns = parenthesised(rest).filter(|group| find(group.inside, &["select", "values"]).is_none());
        let first_row = rest.get(1..).and_then(parenthesised).filter(|_| starts_with(rest, &["values"]));
        let write = match (verb, columns, first_row) {
            _ if verb == "merge" || rest.iter().any(|token| token.is("default")) => Write::with_all_defaults(table),
            ("insert", Some(columns), _) => with_columns(table, columns.inside),
            ("insert", None, row) => {
                let leading_columns = row.map_or(0, |row| split(row.inside, ",").len());
                Write { leading_columns, ..Write::with_all_defaults(table) }
            }
            _ => Write::without_defaults(table),
        };
        self.footprint.writes.insert(Write { offset, ..write });
    }

    pub(crate) fn call(&mut self, function: &str, inside: &[Token]) {
        let arguments = split(inside, ",");
        let first = arguments.first().copied().unwrap_or_default();
        let effects = &mut self.footprint.effects;
        match function {
            "values" | "in" | "and" | "or" | "not" | "as" => {}
            _ if has_wildcard(function) => self.mark_in_doubt(),
            "set_config" => {
                for name in evaluate(first, self.variables) {
                    self.record_setting_set(&name.to_ascii_lowercase());
                }
            }
            "current_setting" => {
                effects
                    .settings_read
                    .extend(evaluate(first, self.variables).iter().map(|name| name.to_ascii_lowercase()));
            }
            "setseed" => effects.seeds_random = true,
            _ if FILE_FUNCTIONS.contains(&function) => self.mark_outside("it uses a server file"),
            _ if QUERY_FUNCTIONS.contains(&function) => self.dynamic(first),
            _ => {
                // The step may drop the extension before the server can be asked what this is.
                if function == "dblink" || function.starts_with("dblink_") {
                    self.library("dblink");
                }
                let arguments = self.footprint.wants_arguments().then(|| self.arguments(function, &arguments));
                self.footprint.add_call(function, arguments);
            }
        }
    }

    fn arguments(&mut self, function: &str, written: &[&[Token]]) -> Vec<Argument> {
        let argument = |tokens: &&[Token]| {
            let value = after(tokens, &["=>", ":="]);
            let name = value.and(tokens[0].name()).map(Into::into);
            Argument { name, values: evaluate(value.unwrap_or(tokens), self.variables) }
        };
        let arguments: Vec<_> = written.iter().map(argument).collect();
        if takes_object_names(function) {
            // An argument such as `pg_get_serial_sequence('t', 'id')` names its object by itself.
            let by_value = written.iter().zip(&arguments).take(if function.starts_with("has_") { 2 } else { 1 });
            for (_, argument) in by_value.filter(|(tokens, _)| !starts_with(tokens, &["pg_get_serial_sequence"])) {
                argument.values.iter().for_each(|name| self.record_names_in_text(name));
            }
        }
        arguments
    }
}

/// Whether these tokens begin with casts that end in a time, as in `'now'::text::date`.
fn is_cast_to_time(rest: &[Token]) -> bool {
    let casts = rest.iter().take_while(|token| token.is_any(&["::", ")"]) || token.is_any(&TEXT_TYPES)).count();
    casts > 0 && rest[casts - 1].is("::") && rest.get(casts).is_some_and(is_time_type)
}

fn looks_like_setting(text: &str) -> bool {
    let is_name = |part: &str| {
        part.starts_with(|first: char| first.is_alphabetic() || first == '_')
            && part.chars().all(|letter| letter.is_alphanumeric() || "_$".contains(letter))
    };
    text.contains('.') && text.split('.').all(is_name)
}

fn takes_object_names(function: &str) -> bool {
    ["nextval", "currval", "setval", "obj_description", "col_description", "table_to_xml"].contains(&function)
        || ["to_reg", "pg_", "has_"].iter().any(|start| function.starts_with(start))
}

/// Whether the name at this position is the target of an `INSERT`, whose list of columns looks like arguments.
fn is_table(tokens: &[Token], position: usize) -> bool {
    matches!(&tokens[..position], [.., into, _, Token::Symbol(".")] | [.., into] if into.is("into"))
}

fn with_columns(table: &str, columns: &[Token]) -> Write {
    let named_columns = columns.iter().filter_map(Token::name).map(Into::into).collect();
    Write { named_columns, ..Write::with_all_defaults(table) }
}
