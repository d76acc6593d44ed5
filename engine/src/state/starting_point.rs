//! Starting a recipe from a given state, with the server that the state was made with.

use statefs::{Damage, State, StateId};

use super::notes::StateNotes;
use super::origin::Origin;
use crate::engine::Engine;
use crate::error::{Error, Result};
use crate::recipe::ServerRecipe;

impl Engine {
    /// From the state's base. If that is damaged or lost, from the nearest snapshot, which has a copy.
    pub(crate) fn origin(&self, id: StateId) -> Result<Origin> {
        let base = self.store.read(|catalog| catalog.base_of(id))?;
        let damage = |error: serde_json::Error| Damage { state: base.id, tree_only: false, reason: error.to_string() };
        match self.store.notes(&base).and_then(|notes| Ok(serde_json::from_slice(&notes).map_err(damage)?)) {
            Err(error @ statefs::Error::Damaged(_)) => {
                let ancestry = self.store.read(|catalog| catalog.ancestry(id))?;
                let mut snapshots = ancestry.iter().filter(|state| state.is_user_made());
                Ok(snapshots.find_map(|state| StateNotes::of(&self.store, state).ok()?.origin).ok_or(error)?)
            }
            read => Ok(read?),
        }
    }

    /// Finds the state, and fills in from it what `wanted` leaves open.
    pub(crate) fn starting_point(&self, id: StateId, wanted: &mut ServerRecipe) -> Result<State> {
        let state = self.store.read(|catalog| catalog.state(id))?;
        let state = state.ok_or(statefs::Error::NotFound { what: "state", name: id.short() })?;
        let origin = self.origin(id)?;
        for (what, wanted, has) in
            [("database", &wanted.database, &origin.database), ("username", &wanted.username, &origin.username)]
        {
            if wanted.as_ref().is_some_and(|wanted| wanted != has) {
                return Err(Error::usage(
                    format!("state {} has the {what} {has:?}", id.short()),
                    format!("Leave out --{what}."),
                ));
            }
        }
        *wanted = origin.server(&state, wanted);
        Ok(state)
    }
}
