//! The rule `step_failed`. A check goes on without a changeset that fails, so later ones may fail for want of it.

use stage::StepFailure;

use super::fault::Fault;
use super::note::{Note, NoteSubject};
use super::rows::has_words_of;

/// The SQL states of a missing table, column, type or constraint, function, and schema.
const UNDEFINED: [&str; 5] = ["42P01", "42703", "42704", "42883", "3F000"];

#[derive(Default)]
pub(super) struct Failures {
    left_out: Vec<LeftOut>,
    pub(super) faults: Vec<Fault>,
    pub(super) notes: Vec<Note>,
}

struct LeftOut {
    step: String,
    words: Vec<String>,
    /// What it has missed itself, and so would not have made.
    missed: Option<String>,
}

impl Failures {
    pub(super) fn is_empty(&self) -> bool {
        self.left_out.is_empty()
    }

    /// `words` are those of the changeset.
    pub(super) fn add(&mut self, failure: Box<StepFailure>, words: Vec<String>) {
        let step = failure.step.clone();
        let missed = missing_name(&failure);
        let would_have_made = |earlier: &&LeftOut| {
            earlier.missed != missed && missed.as_ref().is_some_and(|name| has_words_of(name, &earlier.words))
        };
        let is_missed_again = |earlier: &LeftOut| missed.is_some() && earlier.missed == missed;
        let cause = self
            .left_out
            .iter()
            .find(would_have_made)
            .filter(|_| !self.left_out.iter().take_while(|earlier| !would_have_made(earlier)).any(is_missed_again));
        if let Some(cause) = cause {
            let text = format!("{step} was not checked, because it needs {}, which fails", cause.step);
            self.notes.push(NoteSubject::Changeset.note(text));
        } else {
            self.faults.push(Fault::of_failed_step(failure, self.left_out.first().map(|first| first.step.as_str())));
        }
        self.left_out.push(LeftOut { step, words, missed });
    }
}

/// The name, without its schema or table, of the object that the server has not found.
fn missing_name(failure: &StepFailure) -> Option<String> {
    failure.sql_state.as_deref().filter(|code| UNDEFINED.contains(code))?;
    let line = failure.message.lines().next()?;
    // Only a function, and a column with its table in front, are named without quotes.
    let unquoted = || line.split(' ').find(|word| word.contains(['(', '.']))?.split('(').next();
    line.split('"').nth(1).or_else(unquoted)?.rsplit('.').next().map(Into::into)
}
