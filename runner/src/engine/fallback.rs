//! Starting a build over from an earlier state, when a resume has not worked out.

use crate::error::{Error, Fallback};
use crate::event::{Event, Events};
use crate::plan::Plan;

/// What the attempts at a stage so far have ruled out.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Limits {
    /// No build goes on from this boundary or a later one.
    pub(super) resume_before: usize,
    failures: u32,
}

impl Limits {
    pub(super) const NONE: Self = Self { resume_before: usize::MAX, failures: 0 };

    /// Each failure goes back four times as far, so that a cause which many states share costs few attempts.
    pub(super) fn fall_back(&mut self, Fallback { before, reason, is_failure }: Fallback, events: &Events) {
        let further = if is_failure { 4_usize.saturating_pow(self.failures) - 1 } else { 0 };
        self.resume_before = self.resume_before.min(before.saturating_sub(further));
        if is_failure {
            self.failures += 1;
            events.warn(format!("{reason}; starting from an earlier state"));
        } else {
            events.emit(&Event::Rerun { kind: "state_unusable", reason });
        }
    }

    /// A restart between steps is a resume too, and may have been the one that failed.
    pub(super) fn may_restart(self) -> bool {
        self.failures == 0
    }
}

/// Turns a failure to set up a server or a session at this boundary into a new attempt from an earlier one.
pub(super) fn could_not_resume(error: Error, plan: &Plan, position: usize) -> Error {
    use liquibase_bridge::Error::{Died, Failed};
    match (&error, position.checked_sub(1)) {
        (Error::Liquibase(Failed(_) | Died { .. }) | Error::Postgres(pg_runtime::Error::Start { .. }), Some(index)) => {
            let cause = error.to_string();
            let cause = cause.lines().next().unwrap_or_default();
            let reason = format!("pgstrata could not resume after {} ({cause})", plan.steps[index].identity);
            Error::Fallback(Fallback { before: position, reason, is_failure: true })
        }
        _ => error,
    }
}
