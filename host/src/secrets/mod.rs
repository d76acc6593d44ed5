//! The values of parameters that no tracked file gives. Wherever one would be shown, `${NAME}` stands in its place.

mod placeholders;
mod spelling;
mod text;

use std::ops::Range;
use std::sync::Arc;

use parking_lot::RwLock;
use serde::Deserialize;

pub use self::placeholders::filled_placeholders;
use self::spelling::{Audience, Spelling};
use self::text::FoldedText;

/// A changelog's property, a script's variable, or a placeholder that a build has filled in.
#[derive(Clone, PartialEq, Eq, Deserialize, derive_more::Debug)]
#[debug("${{{name}}}")]
pub struct Parameter {
    pub name: String,
    pub value: String,
}

/// Those that this process has met so far. Its clones are the same list.
#[derive(Clone, Default)]
pub struct Secrets(Arc<RwLock<Vec<Secret>>>);

struct Secret {
    parameter: Parameter,
    placeholder: String,
    spellings: Vec<Spelling>,
}

impl Secrets {
    pub fn add(&self, parameter: Parameter) {
        let mut all = self.0.write();
        if all.iter().all(|known| known.parameter != parameter) {
            let placeholder = format!("${{{}}}", parameter.name);
            all.push(Secret { placeholder, spellings: Spelling::all_of(&parameter.value), parameter });
        }
    }

    pub fn is_empty(&self) -> bool {
        self.0.read().is_empty()
    }

    /// For what the database has given: a name, a definition or a message.
    pub fn mask(&self, text: &str) -> String {
        self.mask_for(text, Audience::Data)
    }

    /// For sentences of pgstrata or Liquibase, where a value that is a plain word counts only if it is quoted.
    pub fn mask_prose(&self, text: &str) -> String {
        self.mask_for(text, Audience::Prose)
    }

    fn mask_for(&self, text: &str, audience: Audience) -> String {
        let all = self.0.read();
        if all.is_empty() {
            return text.into();
        }
        let folded = FoldedText::of(text);
        let mut found: Vec<(Range<usize>, &str)> = Vec::new();
        for Secret { placeholder, spellings, .. } in all.iter() {
            // A placeholder stands for itself, so that masking twice does no harm.
            let masked = text.match_indices(placeholder).map(|(start, _)| start..start + placeholder.len());
            let places = spellings.iter().flat_map(|spelling| spelling.places(&folded, audience));
            found.extend(masked.chain(places).map(|place| (place, placeholder.as_str())));
        }
        found.sort_by_key(|(place, _)| (place.start, std::cmp::Reverse(place.end)));
        let mut masked = String::new();
        let (mut done, mut last) = (0, "");
        for (place, placeholder) in found {
            if place.end > done {
                if place.start >= done || placeholder != last {
                    masked.extend([&text[done..place.start.max(done)], placeholder]);
                }
                (done, last) = (place.end, placeholder);
            }
        }
        masked + &text[done..]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn secret(value: &str) -> Secrets {
        let secrets = Secrets::default();
        secrets.add(Parameter { name: "KEY".into(), value: value.into() });
        secrets
    }

    #[test]
    fn a_value_is_found_however_it_was_quoted_folded_or_cut() {
        let long = "Abcdefghij0123456789".repeat(4);
        let cut_name = format!("{}_{}", "t".repeat(56), &long[..6]);
        for (value, text, expected) in [
            ("made-up-4711", "app.key=made-up-4711, x", "app.key=${KEY}, x"),
            ("Hunter2", "index t_hunter2_idx", "index t_${KEY}_idx"),
            ("it's \"a\" \\x", r#"E'it''s "a" \\x'::text"#, "E'${KEY}'::text"),
            ("o'b\"1", r#"{"o'b\"1"} "o'b""1""#, r#"{"${KEY}"} "${KEY}""#),
            ("!pa55\"word\"'?", r#"x '!pa55\\"word\\"''?' y"#, "x '${KEY}' y"),
            ("p&ss<w0rd>", "p&amp;ss&lt;w0rd&gt; p%26ss%3Cw0rd%3E", "${KEY} ${KEY}"),
            ("s3cr3t", r"'\x733363723374' czNjcjN0", r"'\x${KEY}' ${KEY}"),
            ("line 1\nline 2", r"line 1 line 2, line 1\nline 2", "${KEY}, ${KEY}"),
            ("0A1B2C3D00004000800000000000FFFF", "'0a1b2c3d-0000-4000-8000-00000000ffff'", "'${KEY}'"),
            ("ÄÖÜ-geheim", "äöü-GEHEIM İ", "${KEY} İ"),
            ("host=db password=S3cr3tPass", "at or near \"S3cr3tPass\"", "at or near \"${KEY}\""),
            (&long, &format!("row (1, {}...)", &long[..9]), "row (1, ${KEY}...)"),
            (&long, &format!("table {cut_name}: x"), &format!("table {}_${{KEY}}: x", "t".repeat(56))),
            (&long, &format!("'{}'", &long[..30]), "'${KEY}'"),
            ("swordfish", "ERROR: bad password swordfish", "ERROR: bad password ${KEY}"),
        ] {
            let secrets = secret(value);
            assert_eq!(secrets.mask(text), expected, "{value}");
            assert_eq!(secrets.mask(expected), expected, "{value}");
        }
    }

    #[test]
    fn a_short_or_common_value_is_masked_only_where_it_stands_as_a_value() {
        for (value, text, expected) in [
            (
                "1",
                "t1 at position 1: (n)=(1), default 1, char(10)",
                "t1 at position 1: (n)=(${KEY}), default ${KEY}, char(10)",
            ),
            ("a", "\"a\" is not a table (a)", "\"${KEY}\" is not a table (a)"),
            ("postgres", "owner postgres, 'postgres'", "owner postgres, '${KEY}'"),
            ("key", "primary key, app.x=key", "primary key, app.x=${KEY}"),
            ("dev", "device app_dev", "device app_${KEY}"),
            ("", "a '' b", "a '' b"),
            (" ", "a ' ' b", "a ' ' b"),
        ] {
            assert_eq!(secret(value).mask(text), expected, "{value}");
        }
        let sentence = "log.sql::1::test: its rollback expects 'test'";
        assert_eq!(secret("test").mask_prose(sentence), "log.sql::1::test: its rollback expects '${KEY}'");
        assert_eq!(secret("rollback").mask_prose(sentence), sentence);
        assert_eq!(secret("x7y8").mask_prose("log.sql::x7y8::test"), "log.sql::${KEY}::test");
    }
}
