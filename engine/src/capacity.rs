//! Keeping the store within its budget.

use evictor::{Enforcer, Headroom, Phase, SpaceRequest};
use statefs::WorkGuard;

use crate::engine::Engine;
use crate::error::{Error, Result};
use crate::event::Event;

impl Engine {
    pub fn enforce<T>(&self, task: impl FnOnce(&Enforcer<'_>) -> evictor::Result<T>) -> Result<T> {
        let on_event = |event| self.events.emit(&Event::Cache(event));
        Ok(task(&Enforcer { store: &self.store, overrides: &self.overrides, on_event: &on_event })?)
    }

    #[expect(clippy::redundant_closure_for_method_calls, reason = "the method alone is tied to one lifetime")]
    pub fn budget(&self) -> Result<evictor::Budget> {
        self.enforce(|enforcer| enforcer.budget())
    }

    /// Makes room for a state that a work is about to write outside a build.
    pub(crate) fn make_room_for_state(&self, work: &WorkGuard<'_>, incoming_bytes: u64) -> Result<()> {
        let headroom = Headroom::LastStatesOnly;
        let work = Some(work.id());
        self.enforce(|enforcer| {
            enforcer.check(SpaceRequest { incoming_bytes, headroom, work, ..SpaceRequest::nothing(Phase::Snapshot) })
        })
        .map(drop)
    }

    /// Turns a write that found no space into one of the capacity errors.
    pub fn explain_no_space(&self, error: Error, kind: &str) -> Error {
        match error.during(Phase::MetadataCommit, 0) {
            Error::NoSpace { phase, held_bytes } => {
                let need = SpaceRequest { incoming_bytes: held_bytes, kind, ..SpaceRequest::nothing(phase) };
                self.enforce(|enforcer| Ok(enforcer.out_of_space(need))).map_or_else(|error| error, Error::Capacity)
            }
            other => other,
        }
    }
}
