//! Starting over from an earlier state, when a resume has not worked out.

use stage::{Fault, Plan};

use crate::error::{Error, Fallback, FallbackCause, StartOver};
use crate::event::{Event, Events, MissKind};

/// What the attempts at one stage so far have ruled out.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct ResumeLimits {
    /// How many steps come before the stage.
    stage: usize,
    /// No build goes on from this boundary or a later one.
    pub(crate) resume_before: usize,
    /// If not, no state is captured but the last.
    pub(crate) may_save_session: bool,
    failures: u32,
}

impl ResumeLimits {
    pub(super) fn none(stage: usize) -> Self {
        Self { stage, resume_before: usize::MAX, may_save_session: true, failures: 0 }
    }

    pub(super) fn narrow(&mut self, Fallback { before, reason, cause, .. }: Fallback, events: &Events) {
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

    pub(crate) fn is_first_attempt(self) -> bool {
        self == Self::none(self.stage)
    }

    /// The restart that a capture of unlogged tables needs is a resume too, and may have been the one that failed.
    pub(crate) fn may_restart(self) -> bool {
        self.failures == 0
    }

    /// Asks for an attempt that starts before this boundary.
    pub(crate) fn start_before(self, before: usize, reason: String, cause: FallbackCause) -> Error {
        Error::StartOver(StartOver::UnsafeResume(Fallback { stage: self.stage, before, reason, cause }))
    }

    /// Turns a failure to set up a server or a session at this boundary into a new attempt from an earlier one.
    pub(crate) fn could_not_resume(self, error: Error, plan: &Plan, position: usize) -> Error {
        let is_of_state = matches!(&error, Error::Tool(tool) if tool.fault != Fault::Unavailable)
            || matches!(error, Error::Postgres(pg_runtime::Error::Start { .. }));
        if is_of_state { self.could_not("resume", error, plan, position, FallbackCause::Resume) } else { error }
    }

    /// Turns a failure to save the session at this boundary into a new attempt that leaves the session alone.
    pub(crate) fn could_not_save(self, error: Error, plan: &Plan, position: usize) -> Error {
        if self.may_save_session && matches!(&error, Error::Tool(tool) if tool.is_reported()) {
            return self.could_not("save the session", error, plan, position, FallbackCause::Inspection);
        }
        error
    }

    fn could_not(self, what: &str, error: Error, plan: &Plan, position: usize, cause: FallbackCause) -> Error {
        let Some(step) = position.checked_sub(1).map(|index| &plan.steps[index].identity) else { return error };
        let message = error.to_string();
        let first_line = message.lines().next().unwrap_or_default();
        self.start_before(position, format!("pgstrata could not {what} after {step} ({first_line})"), cause)
    }
}
