//! The one error type at the edge. `docs/errors.md` lists the codes.

use host::Secrets;
use serde::Serialize;
use serde_json::{Value, json};

pub(crate) const FAILED: u8 = 1;
pub(crate) const USAGE: u8 = 2;
pub(crate) const CAPACITY: u8 = 3;
pub(crate) const ENVIRONMENT: u8 = 4;
const INTERRUPTED: u8 = 130;

#[derive(Debug)]
pub(crate) struct Report {
    pub(crate) exit: u8,
    /// None if all has been said, and only the exit code is left to pass on.
    pub(crate) problem: Option<Box<Problem>>,
}

#[derive(Debug, Serialize)]
pub(crate) struct Problem {
    pub(crate) code: &'static str,
    pub(crate) message: String,
    pub(crate) hint: String,
    pub(crate) details: Value,
    #[serde(skip)]
    pub(crate) stack_trace: Option<String>,
}

impl Report {
    pub(crate) fn new(exit: u8, code: &'static str, message: impl std::fmt::Display, hint: impl Into<String>) -> Self {
        let message = message.to_string();
        let hint = hint.into();
        Self { exit, problem: Some(Box::new(Problem { code, message, hint, details: json!({}), stack_trace: None })) }
    }

    pub(crate) fn usage(message: impl std::fmt::Display, hint: impl Into<String>) -> Self {
        Self::new(USAGE, "usage", message, hint)
    }

    pub(crate) fn exit(exit: u8) -> Self {
        Self { exit, problem: None }
    }

    /// Passes on a command's exit code.
    pub(crate) fn unless_zero(exit: u8) -> Result<(), Self> {
        if exit == 0 { Ok(()) } else { Err(Self::exit(exit)) }
    }

    pub(crate) fn interrupted() -> Self {
        Self::new(INTERRUPTED, "interrupted", "interrupted", "The finished states are kept; run it again to go on.")
    }

    pub(crate) fn with(self, details: &impl Serialize) -> Self {
        self.change(|problem| problem.details = serde_json::to_value(details).unwrap_or_default())
    }

    /// Messages of the server and of Liquibase are masked already, but a changeset's name may have a secret in it too.
    pub(crate) fn masked(self, secrets: &Secrets) -> Self {
        self.change(|Problem { message, hint, details, .. }| {
            let details = details.as_object_mut().into_iter().flat_map(|details| details.values_mut());
            let texts = details.filter_map(|value| if let Value::String(text) = value { Some(text) } else { None });
            for text in texts.chain([message, hint]) {
                *text = secrets.mask_prose(text);
            }
        })
    }

    pub(crate) fn change(mut self, change: impl FnOnce(&mut Problem)) -> Self {
        self.problem.as_deref_mut().map(change);
        self
    }
}

/// What a command returns. It has printed its result by then.
pub(crate) type Outcome = Result<(), Report>;
