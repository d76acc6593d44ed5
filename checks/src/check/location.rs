//! The line at which a changeset begins. Liquibase keeps none, so it is looked for in the file that Liquibase names.

use std::sync::LazyLock;

use regex_lite::Regex;

/// The places in a changelog's text that look like the start of a changeset.
pub(super) struct ChangesetLines(Vec<Start>);

struct Start {
    line: usize,
    id: String,
    author: String,
}

impl ChangesetLines {
    pub(super) fn of(text: &str) -> Self {
        let breaks: Vec<usize> = text.match_indices('\n').map(|(offset, _)| offset).collect();
        let found = in_xml(text).or_else(|| Some(in_formatted_sql(text)).filter(|found| !found.is_empty()));
        let starts = found.unwrap_or_else(|| in_yaml_or_json(text)).into_iter().map(|(offset, id, author)| Start {
            line: breaks.partition_point(|at| *at < offset) + 1,
            id,
            author,
        });
        Self(starts.collect())
    }

    /// Takes `file::id::author`. A file with no changeset in it is one by itself.
    pub(super) fn line_of(&self, identity: &str) -> Option<usize> {
        let (id, author) = identity.split_once("::")?.1.rsplit_once("::")?;
        let exact = self.0.iter().find(|start| start.id == id && start.author == author);
        let close = || self.0.iter().find(|start| may_be(&start.id, id) && may_be(&start.author, author));
        exact.or_else(close).map(|start| start.line).or(self.0.is_empty().then_some(1))
    }
}

/// A changeset's offset in the text, its id and its author.
type Found = (usize, String, String);

fn in_xml(text: &str) -> Option<Vec<Found>> {
    let options = roxmltree::ParsingOptions { allow_dtd: true, ..roxmltree::ParsingOptions::default() };
    let document = roxmltree::Document::parse_with_options(text, options).ok()?;
    let elements = document.descendants().filter(|node| node.tag_name().name() == "changeSet");
    let found = elements.map(|node| {
        let attribute = |name| node.attribute(name).unwrap_or_default().trim().to_owned();
        (node.range().start, attribute("id"), attribute("author"))
    });
    Some(found.collect())
}

fn in_formatted_sql(text: &str) -> Vec<Found> {
    static START: LazyLock<Option<Regex>> = LazyLock::new(|| {
        Regex::new(r#"(?im)^[ \t]*--[ \t]*changeset[ \t]+("[^"]+"|[^:\n]+):[ \t]*("[^"]+"|\S+)"#).ok()
    });
    let starts = START.iter().flat_map(|pattern| pattern.captures_iter(text));
    starts.filter_map(|start| Some((start.get(0)?.start(), unquoted(&start[2]), unquoted(&start[1])))).collect()
}

/// Each `changeSet` key takes the first `id` and the first `author` after it.
fn in_yaml_or_json(text: &str) -> Vec<Found> {
    static TOKEN: LazyLock<Option<Regex>> = LazyLock::new(|| {
        let value = r#""(?:[^"\\]|\\.)*"|'[^'\n]*'|(?:\$\{[^}]*\}|[^\s,}])(?:\$\{[^}]*\}|[^\n,}#])*"#;
        Regex::new(&format!(r#"(?m)^[ \t]*#.*|\b(changeSet)["']?\s*:|\b(id|author)["']?\s*:\s*({value})"#)).ok()
    });
    let mut found: Vec<Found> = Vec::new();
    for token in TOKEN.iter().flat_map(|pattern| pattern.captures_iter(text)) {
        if let Some(key) = token.get(1) {
            found.push((key.start(), String::new(), String::new()));
        } else if let Some((key, (_, id, author))) = token.get(2).zip(found.last_mut()) {
            let field = if key.as_str() == "id" { id } else { author };
            if field.is_empty() {
                *field = unquoted(&token[3]);
            }
        }
    }
    found
}

fn unquoted(text: &str) -> String {
    serde_json::from_str(text).unwrap_or_else(|_| text.trim().trim_matches(['"', '\'']).into())
}

/// Whether Liquibase may have made `value` of what is written: by filling in a property, or by reading a number.
fn may_be(written: &str, value: &str) -> bool {
    if let Some((start, rest)) = written.split_once("${") {
        return value.starts_with(start) && value.ends_with(rest.rsplit('}').next().unwrap_or_default());
    }
    let number = |text: &str| text.replace('_', "").parse::<f64>().ok();
    let octal = || written.strip_prefix('0').and_then(|digits| u64::from_str_radix(digits, 8).ok());
    written.is_empty()
        || written == value
        || number(written).is_some_and(|_| number(written) == number(value))
        || octal().is_some_and(|octal| octal.to_string() == value)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn lines(text: &str, names: &[&str]) -> Vec<Option<usize>> {
        let lines = ChangesetLines::of(text);
        names.iter().map(|name| lines.line_of(&format!("log::{name}"))).collect()
    }

    #[test]
    fn a_changeset_is_found_in_each_format_and_not_in_a_comment() {
        let xml = "<databaseChangeLog>\n<!-- <changeSet id='a' author='x'/> -->\n<changeSet\n author='x' id='a'/>\r\n\
                   <changeSet id='a' author='y &amp; z'/><changeSet id='${v}-b' author='x'/>\n</databaseChangeLog>";
        assert_eq!(lines(xml, &["a::x", "a::y & z", "2-b::x", "c::x"]), [Some(3), Some(5), Some(5), None]);
        let sql = "--liquibase formatted sql\n\n-- changeset x:1 context:a\nSELECT 1;\n--ChangeSet \"A B\":\"c::d\"\n";
        assert_eq!(lines(sql, &["1::x", "c::d::A B"]), [Some(3), Some(5)]);
        let yaml = "databaseChangeLog:\n# - changeSet: {id: a, author: x}\n- changeSet:\n    author: x y # who\n    id: 1.10\n\
                    - changeSet: {id: 'a', author: x}\n- changeSet: {id: 010, author: x}\n";
        assert_eq!(lines(yaml, &["1.1::x y", "a::x", "8::x"]), [Some(3), Some(6), Some(7)]);
        let json = "{\"databaseChangeLog\": [\n{\"changeSet\": {\"id\": \"a\\\"\", \"author\": \"x\"}},\n\
                    {\"changeSet\": {\"id\": 2, \"author\": \"x\"}}]}";
        assert_eq!(lines(json, &["a\"::x", "2::x"]), [Some(2), Some(3)]);
        assert_eq!(lines("CREATE TABLE t (id int);", &["raw::includeAll"]), [Some(1)]);
    }
}
