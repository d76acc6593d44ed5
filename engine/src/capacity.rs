//! Keeping the store within its budget.

use evictor::{Enforcer, Headroom, Phase, SpaceRequest};
use statefs::WorkGuard;

use crate::engine::Engine;
use crate::error::{Error, Result};

impl Engine {
    pub fn enforcer(&self) -> Enforcer<'_> {
        Enforcer { store: &self.store, overrides: &self.setting_overrides, on_event: &self.on_cache_event }
    }

    /// Measures the instances, which grow unseen, and evicts until so many bytes can be written. Fails if they cannot.
    pub fn keep_room(&self, incoming_bytes: u64) -> Result<()> {
        self.enforcer().remeasure(Phase::Startup)?;
        self.make_room(SpaceRequest::new(Phase::Eviction, incoming_bytes, Headroom::LastStatesOnly))
    }

    /// Fails if so little space is left that the store is read-only.
    pub fn require_writable(&self) -> Result<()> {
        if Headroom::of(self.store.space()?.free_bytes) == Headroom::ReadOnly {
            self.make_room(SpaceRequest::new(Phase::MetadataCommit, 0, Headroom::NoNewStates))?;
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
                let request = SpaceRequest { kind, ..SpaceRequest::new(phase, held_bytes, Headroom::ReadOnly) };
                Error::Capacity(self.enforcer().out_of_space(request))
            }
            other => other,
        }
    }

    /// Makes room for a state that a work is about to write outside a build.
    pub(crate) fn make_room_for_state(&self, work: &WorkGuard<'_>, incoming_bytes: u64) -> Result<()> {
        let request = SpaceRequest::new(Phase::Snapshot, incoming_bytes, Headroom::LastStatesOnly);
        self.make_room(SpaceRequest { work: Some(work.id()), ..request })
    }

    pub(crate) fn make_room(&self, request: SpaceRequest<'_>) -> Result<()> {
        Ok(self.enforcer().check(request).map(drop)?)
    }
}
