//! The line between cache and the user's data.
//!
//! A state that a recipe can rebuild is cache, and may go at any time. A named instance, and a state from `snapshot`
//! or `proxy` that has a ref, are the user's data: they go only when the user says so, and need no file of the cache.
//! Eviction, removal, recovery and the handling of damage all ask here.

use std::collections::HashSet;

use crate::{Backend, Catalog, Instance, Ref, RefDraft, Result, Source, State, StateId};

impl Instance {
    pub fn is_user_data(&self) -> bool {
        self.kept && self.name.is_some()
    }
}

impl State {
    /// Whether it was captured from an instance, so that no recipe can rebuild it. Only a recipe's steps have a hash.
    pub fn is_user_made(&self) -> bool {
        self.source != Source::Liquibase && self.step.as_ref().is_some_and(|step| step.hash.is_empty())
    }

    /// Whether it can be restored without the files of any other state.
    pub fn is_self_contained(&self) -> bool {
        self.delta_base().is_none()
    }
}

impl RefDraft {
    /// Whether the user has set a retention time and that has passed, which gives the state back to the cache.
    pub fn has_expired_at(&self, now: u64) -> bool {
        !self.pinned && self.retain_until.is_some_and(|until| until <= now)
    }
}

/// A snapshot, with one of the refs that make it the user's data.
#[derive(Clone, Debug)]
pub struct UserState {
    pub state: State,
    pub reference: Ref,
}

impl Catalog {
    /// The states that are the user's data, once for each of their refs.
    pub fn user_states(&self) -> Result<Vec<UserState>> {
        let mut user_states = Vec::new();
        for reference in self.refs()? {
            user_states.extend(
                self.state(reference.state)?.filter(State::is_user_made).map(|state| UserState { state, reference }),
            );
        }
        Ok(user_states)
    }

    /// The states whose files are read by a kept overlay instance or by a state that is the user's data.
    pub(crate) fn states_with_irreplaceable_files(&self) -> Result<HashSet<StateId>> {
        let mounted =
            self.instances()?.into_iter().filter(|instance| instance.kept && instance.backend == Backend::Overlay);
        let mut needed: HashSet<StateId> = mounted.map(|instance| instance.state).collect();
        for UserState { state, .. } in self.user_states()? {
            let mut next = Some(state);
            while let Some(state) = next {
                needed.insert(state.id);
                next = state.delta_base().map(|parent| self.state(parent)).transpose()?.flatten();
            }
        }
        Ok(needed)
    }
}
