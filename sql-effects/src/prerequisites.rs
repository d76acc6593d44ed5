//! What SQL needs from outside itself: the objects of well-known extensions, and values for its `${placeholders}`.
//!
//! This is read from the text alone, and serves only to explain a failure.

use std::collections::{BTreeMap, BTreeSet};

use crate::token::{Token, Tokens, object_name, starts_with};

/// Each name with its extension. A name that ends with `_` is the start of several.
const FUNCTIONS: [(&str, &str); 20] = [
    ("addgeometrycolumn", "postgis"),
    ("armor", "pgcrypto"),
    ("crosstab", "tablefunc"),
    ("crypt", "pgcrypto"),
    ("digest", "pgcrypto"),
    ("gen_random_", "pgcrypto"),
    ("gen_salt", "pgcrypto"),
    ("hmac", "pgcrypto"),
    ("hstore", "hstore"),
    ("levenshtein", "fuzzystrmatch"),
    ("metaphone", "fuzzystrmatch"),
    ("pgp_", "pgcrypto"),
    ("similarity", "pg_trgm"),
    ("soundex", "fuzzystrmatch"),
    ("st_", "postgis"),
    ("unaccent", "unaccent"),
    ("uuid_generate_", "uuid-ossp"),
    ("uuid_nil", "uuid-ossp"),
    ("uuid_ns_", "uuid-ossp"),
    ("word_similarity", "pg_trgm"),
];
const TYPES: [(&str, &str); 7] = [
    ("citext", "citext"),
    ("geography", "postgis"),
    ("geometry", "postgis"),
    ("halfvec", "vector"),
    ("hstore", "hstore"),
    ("ltree", "ltree"),
    ("vector", "vector"),
];
const OPERATOR_CLASSES: [(&str, &str); 2] = [("gin_trgm_ops", "pg_trgm"), ("gist_trgm_ops", "pg_trgm")];
/// One of the operator classes by which an exclusion constraint compares plain values.
const GIST_EQUALITY: (&str, &str) = ("gist_int4_ops", "btree_gist");
/// After these, a name with a parenthesis is no call.
const BEFORE_NO_CALL: [&str; 11] =
    ["as", "constraint", "copy", "exists", "function", "into", "only", "references", "table", "view", "with"];
/// After these stands the name of a column, and not its type.
const BEFORE_COLUMN: [&str; 9] = ["add", "alter", "column", "constraint", "distinct", "drop", "like", "not", "select"];

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Prerequisites {
    /// The functions, types and operator classes that it uses, each with the extension that has one of that name.
    pub used: BTreeMap<String, &'static str>,
    /// Those of such names that it defines itself.
    pub defined: BTreeSet<String>,
    pub created_extensions: BTreeSet<String>,
    pub compression_methods: BTreeSet<String>,
    pub placeholders: BTreeSet<String>,
    /// Those that are in no string constant, and so cannot be meant as plain text.
    pub bare_placeholders: BTreeSet<String>,
}

/// The extension that has a function, a type or an operator class of this name.
pub fn extension_with(name: &str) -> Option<&'static str> {
    [&FUNCTIONS[..], &TYPES, &OPERATOR_CLASSES].into_iter().find_map(|table| look_up(table, name))
}

/// The name in each `${name}`.
pub fn placeholders(text: &str) -> impl Iterator<Item = &str> {
    let is_name = |name: &&str| !name.is_empty() && name.chars().all(|c| c.is_alphanumeric() || "_.-".contains(c));
    text.split("${").skip(1).filter_map(|rest| Some(rest.split_once('}')?.0)).filter(is_name)
}

impl Prerequisites {
    pub fn add(&mut self, other: &Self) {
        self.used.extend(other.used.iter().map(|(name, extension)| (name.clone(), *extension)));
        self.defined.extend(other.defined.iter().cloned());
        self.created_extensions.extend(other.created_extensions.iter().cloned());
        self.compression_methods.extend(other.compression_methods.iter().cloned());
        self.placeholders.extend(other.placeholders.iter().cloned());
        self.bare_placeholders.extend(other.bare_placeholders.iter().cloned());
    }

    pub(crate) fn read_placeholders(&mut self, sql: &str) {
        if sql.contains("${") {
            self.placeholders.extend(placeholders(sql).map(Into::into));
            let constants: Vec<_> = Tokens(sql).filter(|token| token.text().is_some()).collect();
            let quoted: BTreeSet<_> = constants.iter().filter_map(Token::text).flat_map(placeholders).collect();
            self.bare_placeholders.extend(placeholders(sql).filter(|name| !quoted.contains(name)).map(Into::into));
        }
    }

    /// Takes a statement or an expression.
    pub(crate) fn read(&mut self, tokens: &[Token]) {
        for (position, token) in tokens.iter().enumerate() {
            let Some(name) = token.name() else { continue };
            let (before, rest) = (&tokens[..position], &tokens[position + 1..]);
            match name {
                "extension" if starts_with(before, &["create"]) && position == 1 => {
                    self.created_extensions.extend(object_name(rest).map(|extension| extension.name.into()));
                }
                "compression" if starts_with(rest, &["lz4"]) => self.compression_methods.extend(["lz4".into()]),
                "exclude" if is_gist_with_equality(rest) => {
                    self.used.insert(GIST_EQUALITY.0.into(), GIST_EQUALITY.1);
                }
                _ => self.read_name(name, before, rest),
            }
        }
    }

    fn read_name(&mut self, name: &str, before: &[Token], rest: &[Token]) {
        let Some(extension) = extension_with(name) else { return };
        let before = match before {
            [start @ .., schema, dot] if dot.is(".") && schema.name() == Some("public") => start,
            // `CREATE EXTENSION` would not put it there.
            [.., dot] if dot.is(".") => return,
            _ => before,
        };
        let is_definition = |kind: &Token| kind.is_any(&["function", "aggregate", "type", "domain"]);
        if starts_with(before, &["create"]) && before.last().is_some_and(is_definition) {
            self.defined.insert(name.into());
        } else if look_up(&FUNCTIONS, name).is_some() && is_call(before, rest)
            || look_up(&TYPES, name).is_some() && is_type(before)
            || look_up(&OPERATOR_CLASSES, name).is_some()
        {
            self.used.insert(name.into(), extension);
        }
    }
}

fn look_up(table: &[(&str, &'static str)], name: &str) -> Option<&'static str> {
    let matches = |known: &str| if known.ends_with('_') { name.starts_with(known) } else { name == known };
    table.iter().find(|(known, _)| matches(known)).map(|(_, extension)| *extension)
}

fn is_call(before: &[Token], rest: &[Token]) -> bool {
    let is_indexed_table = |last: &Token| last.is("on") && before.iter().take(3).any(|token| token.is("index"));
    starts_with(rest, &["("])
        && !before.last().is_some_and(|last| last.is_any(&BEFORE_NO_CALL) || is_indexed_table(last))
}

fn is_type(before: &[Token]) -> bool {
    let declares = before.first().is_some_and(|first| first.is_any(&["create", "alter"]))
        && !before.iter().any(|token| token.is_any(&["select", "index"]));
    match before {
        [.., last] if last.is("::") => true,
        [.., last] if last.is_any(&["type", "returns"]) => declares,
        [.., start, column] if start.is_any(&["(", ",", "add", "column", "exists"]) => {
            declares && column.name().is_some() && !column.is_any(&BEFORE_COLUMN)
        }
        _ => false,
    }
}

fn is_gist_with_equality(rest: &[Token]) -> bool {
    starts_with(rest, &["using", "gist"]) && rest.windows(2).any(|pair| starts_with(pair, &["with", "="]))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Footprint;

    fn extensions(sql: &str) -> String {
        let used = Footprint::of(sql).effects.prerequisites.used;
        used.into_values().collect::<BTreeSet<_>>().into_iter().collect::<Vec<_>>().join(" ")
    }

    #[test]
    fn an_extension_is_known_by_its_calls_types_and_operator_classes() {
        for (sql, expected) in [
            ("CREATE TABLE t (id uuid DEFAULT public.uuid_generate_v4(), mail CITEXT)", "citext uuid-ossp"),
            ("ALTER TABLE t ADD COLUMN IF NOT EXISTS box geometry(Polygon), ALTER a TYPE ltree", "ltree postgis"),
            ("CREATE INDEX ON t USING gin (lower(a) gin_trgm_ops)", "pg_trgm"),
            ("DO $$ BEGIN PERFORM crypt('a', 'b'), ''::hstore; END $$", "hstore pgcrypto"),
            ("CREATE FUNCTION f(text) RETURNS text LANGUAGE sql AS 'SELECT unaccent($1)'", "unaccent"),
            ("ALTER TABLE t ADD EXCLUDE USING gist (room WITH =, during WITH &&)", "btree_gist"),
        ] {
            assert_eq!(extensions(sql), expected, "{sql}");
        }
    }

    #[test]
    fn tables_columns_and_comments_of_such_names_need_none() {
        let sql = "CREATE TABLE st_orders (vector tsvector, geometry json, d int REFERENCES digest (id)); -- crypt(a)
                   ALTER TABLE t ADD geometry text, ADD vector text; CREATE INDEX ON st_orders (vector);
                   INSERT INTO digest (geometry) SELECT a, b vector, own.crypt('st_area(a)') FROM t";
        assert_eq!(extensions(sql), "");
    }
}
