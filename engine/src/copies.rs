//! Copies of states that are made when no one waits: trees, and spare clones, which make the next copy a rename.

use std::sync::{MutexGuard, PoisonError};

use evictor::{Headroom, Phase, SpaceRequest};
use statefs::{Backend, Purpose, State, StateId, WorkGuard};

use crate::engine::Engine;
use crate::error::Result;
use crate::wanted_copies::WantedCopies;

impl Engine {
    /// Lets a build's folder become the instance, and not its state's tree. The caller sees to it that
    /// [`Self::make_copies`] follows.
    pub fn defer_trees(&mut self) {
        self.defers_trees = true;
    }

    pub(crate) fn want_tree(&self, state: StateId) {
        self.wanted_copies().trees.push(state);
    }

    pub(crate) fn want_spares(&self, states: impl IntoIterator<Item = StateId>) {
        let wanted = &mut self.wanted_copies().spares;
        for state in states.into_iter().filter(|state| self.store.lacks_spare(*state)) {
            if !wanted.contains(&state) {
                wanted.push(state);
            }
        }
    }

    /// Those that have come to be wanted since the last call.
    pub fn take_wanted_copies(&self) -> WantedCopies {
        std::mem::take(&mut self.wanted_copies())
    }

    /// The trees come first, since a spare is made faster from one.
    pub fn make_copies(&self, wanted: &WantedCopies) -> Result<()> {
        for id in &wanted.trees {
            self.make_copy(*id, |state| state.tree_bytes.is_none(), |work| work.build_tree(Backend::Copy, *id))?;
        }
        for id in &wanted.spares {
            self.make_copy(*id, |_| self.store.lacks_spare(*id), |work| work.make_spare(*id))?;
        }
        Ok(())
    }

    /// Nothing is evicted for a copy, and it must leave room for an instance.
    fn make_copy(
        &self,
        id: StateId,
        is_lacking: impl FnOnce(&State) -> bool,
        make: impl FnOnce(&WorkGuard<'_>) -> statefs::Result<()>,
    ) -> Result<()> {
        let state = self.store.read(|catalog| catalog.state(id))?;
        let Some(state) = state.filter(|state| !state.single_use && is_lacking(state)) else { return Ok(()) };
        let request = SpaceRequest {
            incoming_bytes: 2 * state.cluster_bytes,
            headroom: Headroom::Ample,
            ..SpaceRequest::nothing(Phase::Instance)
        };
        let work = self.store.begin(&Purpose::Upkeep)?;
        let lock = self.store.lock_eviction()?;
        let has_room = self.enforce(|enforcer| enforcer.has_room(request))?;
        has_room.then(|| work.hold(state.id, state.cluster_bytes)).transpose()?;
        drop(lock);
        if has_room {
            make(&work)?;
            self.enforce(|enforcer| enforcer.remeasure(Phase::Instance))?;
        }
        Ok(work.finish()?)
    }

    fn wanted_copies(&self) -> MutexGuard<'_, WantedCopies> {
        self.wanted_copies.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
