//! Making the user's snapshots independent of the cache.

use evictor::{Headroom, Phase, SpaceRequest};
use statefs::{Catalog, Purpose, StateId, UserState};

use super::notes::snapshot_notes;
use crate::engine::Engine;
use crate::error::{Error, Result};

impl Engine {
    /// Gives each of the user's states that is a delta a whole copy, so that no damage to the cache can reach it.
    pub(crate) fn make_snapshots_self_contained(&self) -> Result<()> {
        let is_dependent = |user: &UserState| !user.state.is_self_contained();
        for user in self.store.read(Catalog::user_states)?.into_iter().filter(is_dependent) {
            let state = &user.state;
            let copied = match self.copy_whole(state.id) {
                Err(Error::Store(statefs::Error::Damaged(damage))) if damage.tree_only => {
                    self.drop_damaged(&damage).and_then(|()| self.copy_whole(state.id))
                }
                copied => copied,
            };
            if let Err(error) = copied {
                let name = user.name();
                self.host.events.warn(format!("the snapshot {name:?} still needs the files of other states: {error}"));
            }
        }
        Ok(())
    }

    fn copy_whole(&self, id: StateId) -> Result<()> {
        let work = self.store.begin(&Purpose::Upkeep)?;
        work.hold(id, 0)?;
        let state = self.store.read(|catalog| catalog.existing_state(id))?;
        if !state.is_self_contained() {
            let request = SpaceRequest::new(Phase::Snapshot, 2 * state.cluster_bytes, Headroom::ReadOnly);
            if !self.enforcer().has_room(request)? {
                return Err(Error::NoSpace { phase: Phase::Snapshot, held_bytes: 0 });
            }
            work.copy_whole(&state, snapshot_notes(self.origin(id).ok())?)?;
        }
        Ok(work.finish()?)
    }
}
