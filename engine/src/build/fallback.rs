//! Starting a build over from an earlier state, when a resume has not worked out.

use liquibase_bridge::Error::{Died, Failed};

use crate::error::{Error, Fallback, FallbackCause};
use crate::event::{Event, Events, MissKind};
use crate::plan::Plan;

/// What the attempts at a stage so far have ruled out.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct ResumeLimits {
    /// No build goes on from this boundary or a later one.
    pub(crate) resume_before: usize,
    /// If not, no state is captured but the last.
    pub(crate) may_save_session: bool,
    failures: u32,
}

impl ResumeLimits {
    pub(crate) const NONE: Self = Self { resume_before: usize::MAX, may_save_session: true, failures: 0 };

    pub(crate) fn fall_back(&mut self, Fallback { before, reason, cause }: Fallback, events: &Events) {
        self.resume_before = self.resume_before.min(before);
        match cause {
            FallbackCause::Leftover => return events.emit(Event::Rerun { kind: MissKind::StateUnusable, reason }),
            FallbackCause::Inspection => self.may_save_session = false,
            FallbackCause::Resume => {
                // Each failure goes back four times as far, so a cause that many states share costs few attempts.
                self.resume_before = self.resume_before.saturating_sub(4_usize.saturating_pow(self.failures) - 1);
                self.failures += 1;
            }
        }
        events.of_host().warn(format!("{reason}; starting from an earlier state"));
    }

    /// The restart that a capture of unlogged tables needs is a resume too, and may have been the one that failed.
    pub(crate) fn may_restart(self) -> bool {
        self.failures == 0
    }
}

/// Turns a failure to set up a server or a session at this boundary into a new attempt from an earlier one.
pub(crate) fn could_not_resume(error: Error, plan: &Plan, position: usize) -> Error {
    match error {
        Error::Liquibase(Failed(_) | Died { .. }) | Error::Postgres(pg_runtime::Error::Start { .. }) => {
            new_attempt(error, plan, position, "resume", FallbackCause::Resume)
        }
        other => other,
    }
}

/// Turns a failure to save the session at this boundary into a new attempt that leaves the session alone.
pub(crate) fn could_not_save(error: Error, plan: &Plan, position: usize) -> Error {
    match error {
        Error::Liquibase(Failed(_)) => {
            new_attempt(error, plan, position, "save the session", FallbackCause::Inspection)
        }
        other => other,
    }
}

fn new_attempt(error: Error, plan: &Plan, position: usize, doing: &str, cause: FallbackCause) -> Error {
    let Some(step) = position.checked_sub(1).map(|index| &plan.steps[index].identity) else { return error };
    let message = error.to_string();
    let reason = format!("pgstrata could not {doing} after {step} ({})", message.lines().next().unwrap_or_default());
    Error::Fallback(Fallback { before: position, reason, cause })
}
