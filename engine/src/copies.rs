//! Spare clones, which make the next copy of a state a rename.

use std::sync::PoisonError;

use evictor::{Headroom, Phase, SpaceRequest};
use statefs::{Purpose, StateId};

use crate::engine::Engine;
use crate::error::Result;

impl Engine {
    pub(crate) fn want_spares(&self, states: impl IntoIterator<Item = StateId>) {
        let mut wanted = self.wanted_spares.lock().unwrap_or_else(PoisonError::into_inner);
        for state in states.into_iter().filter(|state| self.store.lacks_spare(*state)) {
            if !wanted.contains(&state) {
                wanted.push(state);
            }
        }
    }

    /// The states that have been copied since the last call, and are likely to be copied again.
    pub fn take_wanted_spares(&self) -> Vec<StateId> {
        std::mem::take(&mut self.wanted_spares.lock().unwrap_or_else(PoisonError::into_inner))
    }

    /// Nothing is evicted for a spare, and it must leave room for an instance.
    pub fn make_spares(&self, states: &[StateId]) -> Result<()> {
        for id in states.iter().filter(|id| self.store.lacks_spare(**id)) {
            let Some(state) = self.store.read(|catalog| catalog.state(*id))?.filter(|state| !state.single_use) else {
                continue;
            };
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
                work.make_spare(state.id)?;
                self.enforce(|enforcer| enforcer.remeasure(Phase::Instance))?;
            }
            work.finish()?;
        }
        Ok(())
    }
}
