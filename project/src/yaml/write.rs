//! Writing settings as a user would.

use serde::Serialize;
use serde_json::Value;

/// An empty one of these still says what kind a stage is.
const KEPT_IF_EMPTY: [&str; 2] = ["liquibase", "project"];

/// Leaves out what is not set.
pub(crate) fn without_blanks(settings: &impl Serialize) -> String {
    let mut value = serde_json::to_value(settings).unwrap_or_default();
    prune(&mut value);
    serde_yaml::to_string(&value).unwrap_or_default()
}

fn prune(value: &mut Value) {
    match value {
        Value::Array(items) => items.iter_mut().for_each(prune),
        Value::Object(entries) => entries.retain(|key, value| {
            prune(value);
            match value {
                Value::Null | Value::Bool(false) => false,
                Value::Array(items) => !items.is_empty(),
                Value::Object(entries) => !entries.is_empty() || KEPT_IF_EMPTY.contains(&key.as_str()),
                _ => true,
            }
        }),
        _ => {}
    }
}
