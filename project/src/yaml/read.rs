//! YAML as typed values, or as flat settings.

use std::collections::BTreeMap;

use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_yaml::Value;

use super::error::Error;
use super::limits;

/// Each flat key repeats the keys above it.
const MAX_FLAT_KEY_BYTES: usize = 16 << 20;

pub(crate) fn parse<T: DeserializeOwned>(yaml: &str) -> Result<T, Error> {
    limits::check(yaml)?;
    Ok(serde_yaml::from_str(yaml)?)
}

/// The documents of someone else's file, with nested keys joined by dots and lists by commas.
pub(crate) fn flatten_documents(yaml: &str) -> Result<Vec<BTreeMap<String, String>>, Error> {
    limits::check(yaml)?;
    let mut key_bytes = 0;
    let read = |document| {
        let mut value = Value::deserialize(document)?;
        let mut flat = BTreeMap::new();
        value.apply_merge()?;
        flatten("", &value, &mut flat, &mut key_bytes)?;
        Ok(flat)
    };
    serde_yaml::Deserializer::from_str(yaml).map(read).collect()
}

/// Someone else's file with its merge keys applied. A tagged value is a map with the tag as its one key.
pub(crate) fn as_json(yaml: &str) -> Result<serde_json::Value, Error> {
    parse(yaml).map(|value| to_json(&value))
}

fn to_json(value: &Value) -> serde_json::Value {
    match value {
        Value::Null => serde_json::Value::Null,
        Value::Sequence(items) => items.iter().map(to_json).collect(),
        Value::Tagged(tagged) => serde_json::json!({ tagged.tag.to_string(): to_json(&tagged.value) }),
        Value::Mapping(entries) => {
            let mut own: serde_json::Map<_, _> =
                entries.iter().map(|(name, value)| (text(name), to_json(value))).collect();
            let merged = match own.remove("<<") {
                Some(serde_json::Value::Array(several)) => several,
                one => Vec::from_iter(one),
            };
            for (name, value) in merged.iter().filter_map(serde_json::Value::as_object).flatten() {
                own.entry(name).or_insert_with(|| value.clone());
            }
            own.into()
        }
        scalar => text(scalar).into(),
    }
}

fn flatten(key: &str, value: &Value, into: &mut BTreeMap<String, String>, key_bytes: &mut usize) -> Result<(), Error> {
    *key_bytes += key.len();
    if *key_bytes > MAX_FLAT_KEY_BYTES {
        return Err(Error {
            line: None,
            message: "the names of its settings have more than 16 MiB".into(),
            hint: None,
        });
    }
    let Value::Mapping(entries) = value else {
        into.insert(key.into(), text(value));
        return Ok(());
    };
    for (name, value) in entries {
        flatten(format!("{key}.{}", text(name)).trim_start_matches('.'), value, into, key_bytes)?;
    }
    Ok(())
}

fn text(value: &Value) -> String {
    match value {
        Value::String(text) => text.clone(),
        Value::Number(number) => number.to_string(),
        Value::Bool(flag) => flag.to_string(),
        Value::Sequence(items) => items.iter().map(text).collect::<Vec<_>>().join(","),
        _ => String::new(),
    }
}

impl From<serde_yaml::Error> for Error {
    fn from(error: serde_yaml::Error) -> Self {
        let message = error.to_string().split(" at line ").next().unwrap_or_default().into();
        Self { line: error.location().map(|place| place.line()), message, hint: None }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn assert_refused(yaml: &str, cause: &str) {
        for error in [parse::<Value>(yaml).err(), flatten_documents(yaml).err()] {
            let error = error.map(|error| error.to_string()).unwrap_or_default();
            assert!(error.contains(cause), "{yaml:.40}: {error}");
        }
    }

    fn lines(count: usize, line: impl Fn(usize) -> String) -> String {
        (0..count).map(line).collect::<Vec<_>>().join("\n") + "\n"
    }

    #[test]
    fn every_kind_of_nesting_is_limited() {
        for opening in ["[", "{", "[{a: ", "[\n", "- ", "? ", "- ? ", "[']', ", "[ # ]\n", "!t ["] {
            assert_refused(&opening.repeat(200_000), "nested more than 64 deep");
        }
        assert_refused(&lines(70, |depth| " ".repeat(depth) + "a:"), "more than 64 deep at line 65");
        assert_refused(&format!("a: 1\n---\n{}", "[".repeat(200_000)), "more than 64 deep at line 3");
        parse::<Value>(&("[".repeat(64) + &"]".repeat(64))).unwrap();
    }

    #[test]
    fn brackets_in_text_are_no_nesting() {
        let many = "[{".repeat(1000);
        let yaml = format!("# {many}\na: '{many}'\nb: \"\\\"{many}\"\nc: |-\n  {many}\nd: it's{many}\ne: x\n {many}");
        let flat = flatten_documents(&yaml).unwrap().remove(0);
        assert_eq!(flat.values().filter(|value| value.ends_with(&many)).count(), 5);
        parse::<Value>(&"- [[a], {b: c}]\n".repeat(1000)).unwrap();
    }

    #[test]
    fn a_small_text_cannot_stand_for_a_large_one() {
        let long = "x".repeat(100_000);
        let doubling = lines(40, |level| format!("a{0}: &a{0} [*a{level}, *a{level}]", level + 1));
        assert_refused(&format!("a0: &a0 []\n{doubling}"), "more than 1 MiB");
        assert_refused(&format!("a: &a {long}\nb: [{}]", "*a,".repeat(100_000)), "more than 1 MiB");
        assert_refused(&format!("%TAG ! {long}\n---\n[{}]", "!a b,".repeat(100_000)), "more than 1 MiB");
        assert_refused(&lines(50_000, |number| format!("%TAG !{number}! a")), "directives");
        assert_refused("&a [*a, *a]", "inside the value that it names");
        let long_names = format!("? {long}\n:\n{}", lines(1000, |number| format!(" k{number}: 1")));
        assert!(flatten_documents(&long_names).unwrap_err().message.contains("more than 16 MiB"));
    }

    #[test]
    fn an_alias_gives_its_own_anchors_value_or_an_error() {
        let flat = flatten_documents("a: &a {x: 1}\nb: {<<: *a, y: 2}\n---\nc: &a 3\nd: &a 4\ne: *a").unwrap();
        assert_eq!([&flat[0]["b.x"], &flat[0]["b.y"], &flat[1]["e"]], ["1", "2", "4"]);
        assert_refused("a: &a 1\nb: &a 2\nc: &c 3\nd: *a", "the anchor &a is defined twice");
    }
}
