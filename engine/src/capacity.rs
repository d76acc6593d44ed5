//! Keeping the store within its budget.

use evictor::{Enforcer, Goal, Headroom, Outcome, Phase, SpaceRequest};
use statefs::WorkGuard;

use crate::engine::Engine;
use crate::error::{Error, Result};
use crate::event::Event;

impl Engine {
    pub(crate) fn enforce<T>(&self, task: impl FnOnce(&Enforcer<'_>) -> evictor::Result<T>) -> Result<T> {
        let on_event = |event| self.events.emit(Event::Cache(event));
        Ok(task(&Enforcer { store: &self.store, overrides: &self.setting_overrides, on_event: &on_event })?)
    }

    #[expect(clippy::redundant_closure_for_method_calls, reason = "the method alone is tied to one lifetime")]
    pub fn budget(&self) -> Result<evictor::Budget> {
        self.enforce(|enforcer| enforcer.budget())
    }

    /// Evicts on request, or with `dry_run` only says what would go.
    pub fn evict(&self, goal: Goal, dry_run: bool) -> Result<Outcome> {
        self.enforce(|enforcer| enforcer.evict(goal, dry_run))
    }

    /// Corrects the store's running total from the disk, down to the blocks that states share.
    pub fn remeasure(&self) -> Result<()> {
        self.enforce(|enforcer| enforcer.remeasure(Phase::Eviction))
    }

    /// The bytes that can be written before eviction starts. Fails if eviction could make no room at all.
    pub fn room(&self) -> Result<u64> {
        self.enforce(|enforcer| enforcer.room(Phase::Startup))
    }

    /// Measures the instances, which grow unseen, and evicts until so many bytes can be written. Fails if they cannot.
    pub fn keep_room(&self, incoming_bytes: u64) -> Result<()> {
        let headroom = Headroom::LastStatesOnly;
        let request = SpaceRequest { incoming_bytes, headroom, ..SpaceRequest::nothing(Phase::Eviction) };
        self.enforce(|enforcer| enforcer.remeasure(Phase::Startup).and_then(|()| enforcer.check(request))).map(drop)
    }

    /// Fails if so little space is left that the store is read-only.
    pub fn require_writable(&self) -> Result<()> {
        if Headroom::of(self.store.space()?.free_bytes) == Headroom::ReadOnly {
            let request =
                SpaceRequest { headroom: Headroom::NoNewStates, ..SpaceRequest::nothing(Phase::MetadataCommit) };
            self.enforce(|enforcer| enforcer.check(request))?;
        }
        Ok(())
    }

    /// Runs a task that is no build, and turns a write that found no space into one of the capacity errors.
    pub(crate) fn explaining_no_space<T>(&self, task: impl FnOnce() -> Result<T>) -> Result<T> {
        task().map_err(|error| self.explain_no_space(error, ""))
    }

    /// The same for the error of a build of this kind.
    pub(crate) fn explain_no_space(&self, error: Error, kind: &str) -> Error {
        match error.during(Phase::MetadataCommit, 0) {
            Error::NoSpace { phase, held_bytes } => {
                let request = SpaceRequest { incoming_bytes: held_bytes, kind, ..SpaceRequest::nothing(phase) };
                self.enforce(|enforcer| Ok(enforcer.out_of_space(request))).map_or_else(|error| error, Error::Capacity)
            }
            other => other,
        }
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
}
