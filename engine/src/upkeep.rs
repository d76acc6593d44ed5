//! All work that is left for later: trees, spare clones and the trash. None of it is ever needed.

use std::path::Path;

use evictor::{Headroom, Phase, SpaceRequest};
use statefs::{Backend, Purpose, State, StateId, WorkGuard};

use crate::engine::Engine;
use crate::error::{Error, Result};
use crate::later_work::Chores;

const FAILURE_FILE: &str = ".upkeep-failure";

impl Engine {
    /// The caller sees to it that [`Self::do_chores`] follows, so a build's folder may become the instance.
    pub fn promise_chores(&mut self) {
        self.later.is_promised = self.later.makes_spares;
    }

    /// Leaves slow deletions to [`Self::do_chores`] too.
    pub fn defer_deletion(&mut self) {
        self.store.defers_deletion = true;
    }

    pub(crate) fn want_tree(&self, state: StateId) {
        self.later.chores.lock().trees.push(state);
    }

    pub(crate) fn want_spare(&self, state: StateId) {
        let wanted = &mut self.later.chores.lock().spares;
        if self.later.makes_spares && !wanted.contains(&state) && self.store.lacks_spare(state) {
            wanted.push(state);
        }
    }

    /// Those that have come up since the last call.
    pub fn take_chores(&self) -> Chores {
        std::mem::take(&mut self.later.chores.lock())
    }

    /// No one watches, so the next command reports a failure.
    pub fn do_chores(&self, chores: &Chores) {
        note_failure(self.store.root(), self.make_copies(chores).and(self.store.empty_trash().map_err(Error::from)));
    }

    pub(crate) fn report_failed_chores(&self) {
        let file = self.store.root().join(FAILURE_FILE);
        if let Ok(reason) = fs_err::read_to_string(&file)
            && fs_err::remove_file(&file).is_ok()
        {
            self.host.events.warn(format!(
                "tidying up after an earlier command failed: {reason}; nothing is lost, and `pgstrata cache verify` \
                 checks the store"
            ));
        }
    }

    /// The trees come first, since a spare is made faster from one.
    fn make_copies(&self, chores: &Chores) -> Result<()> {
        for id in &chores.trees {
            self.make_copy(*id, |state| state.tree_bytes.is_none(), |work| work.build_tree(Backend::Copy, *id))?;
        }
        for id in &chores.spares {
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
        let request = SpaceRequest::new(Phase::Instance, 2 * state.cluster_bytes, Headroom::Ample);
        let work = self.store.begin(&Purpose::Upkeep)?;
        let lock = self.store.lock_eviction()?;
        let has_room = self.enforcer().has_room(request)?;
        has_room.then(|| work.hold(state.id, state.cluster_bytes)).transpose()?;
        drop(lock);
        if has_room {
            make(&work)?;
            self.enforcer().remeasure(Phase::Instance)?;
        }
        Ok(work.finish()?)
    }
}

/// As [`Engine::do_chores`] with no chores, but without opening the store, which creates files in it.
pub fn empty_trash(store: &Path) {
    note_failure(store, statefs::empty_trash(store).map_err(Error::from));
}

fn note_failure(store: &Path, result: Result<()>) {
    match result {
        // A state may be evicted at any time, and then needs no copy.
        Ok(()) | Err(Error::Store(statefs::Error::Vanished(_))) => {}
        Err(error) => drop(fs_err::write(store.join(FAILURE_FILE), error.to_string())),
    }
}
