//! Removing instances and states because the user has asked for it.

use serde::Serialize;
use statefs::{Consent, InstanceId, Obstacle, Purpose, Removal, RemovalOverrides, StateId};

use crate::engine::Engine;
use crate::error::Result;

#[derive(Clone, Copy, Debug)]
pub struct RemoveOptions {
    /// Also remove the state's descendants.
    pub recursive: bool,
    /// Override pins and retention, and remove the instances and snapshots that depend on the state.
    pub force: bool,
}

/// What has been removed so far. Asking for one of these again does nothing.
#[derive(Debug, Default, Serialize)]
pub struct Removed {
    pub instances: Vec<InstanceId>,
    pub states: Vec<StateId>,
}

impl Engine {
    pub fn remove_instance(&self, id: InstanceId, removed: &mut Removed) -> Result<()> {
        if !removed.instances.contains(&id) {
            self.store.lock_instance(id)?.remove()?;
            removed.instances.push(id);
        }
        Ok(())
    }

    pub fn remove_state(&self, state: StateId, options: RemoveOptions, removed: &mut Removed) -> Result<()> {
        if removed.states.contains(&state) {
            return Ok(());
        }
        let user_data = if options.force { Consent::All } else { Consent::Target };
        let force = RemovalOverrides { descendants: options.recursive, pins: options.force, user_data };
        let mut obstacles = self.store.read(|catalog| catalog.obstacles(state, force))?;
        let is_overridden = |obstacle: &mut Obstacle| options.force && matches!(obstacle, Obstacle::Instance { .. });
        let overridden: Vec<_> = obstacles.extract_if(.., is_overridden).collect();
        // No instance goes for a state that would be refused anyway.
        if !obstacles.is_empty() {
            return Err(statefs::Error::Protected { state, obstacles }.into());
        }
        for obstacle in overridden {
            if let Obstacle::Instance { instance } = obstacle {
                self.remove_instance(instance, removed)?;
            }
        }
        let work = self.store.begin(&Purpose::Upkeep)?;
        match work.remove_state(Removal { state, force, reason: "removed" }) {
            Ok(states) => removed.states.extend(states.iter().map(|state| state.id)),
            // A single-use state goes with its last instance.
            Err(statefs::Error::Vanished(_)) => removed.states.push(state),
            Err(error) => return Err(error.into()),
        }
        Ok(work.finish()?)
    }
}
