//! What a check has to say besides its findings.

use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Note {
    pub subject: NoteSubject,
    pub text: String,
}

/// What was not checked, the most important first. Only the last is about something else.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum NoteSubject {
    Release,
    Changelog,
    Changeset,
    Rollback,
    Rows,
    StrayWaiver,
}

impl NoteSubject {
    pub(super) fn note(self, text: impl Into<String>) -> Note {
        Note { subject: self, text: text.into() }
    }
}
