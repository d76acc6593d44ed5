//! What is to be done about one failure.

use serde_json::Value;

pub(super) struct Remedy {
    /// For `details.cause`.
    pub(super) cause: &'static str,
    /// Says the cause, where Liquibase's own message does not.
    pub(super) message: Option<String>,
    pub(super) hint: String,
    /// The hint's values, for programs.
    pub(super) details: Vec<(&'static str, Value)>,
}

impl Remedy {
    pub(super) fn new(cause: &'static str, hint: impl Into<String>) -> Self {
        Self { cause, message: None, hint: hint.into(), details: Vec::new() }
    }
}

/// Such as `a, b and c`.
pub(super) fn in_words(names: &[String]) -> String {
    match names {
        [start @ .., last] if !start.is_empty() => format!("{} and {last}", start.join(", ")),
        _ => names.concat(),
    }
}
