//! The line between cache and the user's data.
//!
//! A state that a recipe can rebuild is cache, and may go at any time. A named instance, a state from `snapshot`, and
//! one from `proxy` that has a ref are the user's data: they go only when the user says so, and need no file of the
//! cache. Eviction, removal, recovery and the handling of damage all ask here.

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

    /// Whether `snapshot` made it in this store, so that it is the user's data even without a ref.
    pub(crate) fn is_own_snapshot(&self) -> bool {
        self.is_user_made() && self.source == Source::Cli && !self.was_pulled
    }

    /// Whether it can be restored without the files of any other state.
    pub fn is_self_contained(&self) -> bool {
        self.delta_base().is_none()
    }
}

impl RefDraft {
    fn has_expired_at(&self, now: u64) -> bool {
        !self.pinned && self.retain_until.is_some_and(|until| until <= now)
    }
}

/// A state that is the user's data, with its refs.
#[derive(Clone, Debug)]
pub struct UserState {
    pub state: State,
    pub refs: Vec<Ref>,
}

impl UserState {
    /// What the user calls it: one of its refs, or else its id.
    pub fn name(&self) -> String {
        self.refs.first().map_or_else(|| self.state.id.short(), |reference| reference.draft.name.clone())
    }

    /// Whether the user has given it back to the cache, by retention times that have passed.
    pub fn has_expired_at(&self, now: u64) -> bool {
        !self.refs.is_empty() && self.refs.iter().all(|reference| reference.draft.has_expired_at(now))
    }
}

impl Catalog {
    pub fn user_states(&self) -> Result<Vec<UserState>> {
        let all_refs = self.refs()?;
        let with_refs = |state: State| {
            let refs: Vec<Ref> = all_refs.iter().filter(|reference| reference.state == state.id).cloned().collect();
            (!state.lost && (state.is_own_snapshot() || !refs.is_empty())).then_some(UserState { state, refs })
        };
        Ok(self.user_made_states()?.into_iter().filter_map(with_refs).collect())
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
