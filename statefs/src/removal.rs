//! Taking states and trees out of the store: the journal forgets them first, then their files go.

use std::collections::HashSet;

use journal::Kind;

use crate::error::if_present;
use crate::operation::Operation;
use crate::pages::Tree;
use crate::{
    Backend, CacheKey, Catalog, Error, Eviction, Instance, Obstacle, Purpose, Result, State, StateId, Store, WorkGuard,
    now,
};

/// What a removal may override. A running build is never overridden, nor is an instance.
#[derive(Clone, Copy, Debug, Default)]
pub struct RemovalOverrides {
    pub descendants: bool,
    pub pins: bool,
    pub user_data: Consent,
}

/// Which of the states that are the user's data the user has agreed to lose.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Consent {
    #[default]
    None,
    /// The state that is to be removed, but none below it.
    Target,
    All,
}

/// One state to remove.
#[derive(Clone, Copy, Debug)]
pub struct Removal<'a> {
    pub state: StateId,
    pub force: RemovalOverrides,
    /// The reason that its tombstone records.
    pub reason: &'a str,
}

impl Catalog {
    /// What stands in the way of removing a state, beyond what `force` overrides.
    pub fn obstacles(&self, id: StateId, force: RemovalOverrides) -> Result<Vec<Obstacle>> {
        let mut obstacles = Vec::new();
        let mut to_remove = HashSet::from([id]);
        if force.descendants {
            to_remove.extend(self.subtree(id)?.iter().map(|state| state.id));
        } else if let count @ 1.. = self.children(id)?.len() {
            obstacles.push(Obstacle::Children { count });
        }
        let instances = self.instances()?.into_iter().filter(|instance| to_remove.contains(&instance.state));
        obstacles.extend(instances.map(|instance| Obstacle::Instance { instance: instance.id }));
        let builds = self.works()?.into_iter().filter(|work| work.head.is_some_and(|head| to_remove.contains(&head)));
        obstacles.extend(builds.map(|work| Obstacle::Build { process: work.process }));
        for reference in self.refs()?.into_iter().filter(|reference| to_remove.contains(&reference.state)) {
            if reference.draft.pinned && !force.pins {
                obstacles.push(Obstacle::Pinned { name: reference.draft.name });
            } else if reference.draft.retains_at(now()) && !force.pins {
                obstacles.push(Obstacle::Retained { name: reference.draft.name });
            }
        }
        for user in self.user_states()?.iter().filter(|user| to_remove.contains(&user.state.id)) {
            let is_given_up = force.user_data == Consent::All
                || (force.user_data == Consent::Target && user.state.id == id)
                || user.has_expired_at(now());
            obstacles.extend((!is_given_up).then(|| Obstacle::UserData { name: user.name() }));
        }
        Ok(obstacles)
    }
}

impl WorkGuard<'_> {
    /// Removes a state unless something protects it, and returns all that went.
    pub fn remove_state(&self, removal: Removal<'_>) -> Result<Vec<State>> {
        let store = self.store;
        let Removal { state, force, reason } = removal;
        let removed = store.retry_without_ballast(|| {
            store.session(|session| {
                let catalog = session.catalog()?;
                catalog.existing_state(state)?;
                let obstacles = catalog.obstacles(state, force)?;
                if !obstacles.is_empty() {
                    return Err(Error::Protected { state, obstacles });
                }
                let removed = catalog.subtree(state)?;
                store.remove_ref_copies(catalog, &removed)?;
                session.commit(Operation::StateRemoved { state, reason: reason.into() })?;
                Ok(removed)
            })
        })?;
        store.erase_states(&removed)?;
        Ok(removed)
    }

    /// Drops a state's whole tree unless it is being read, and says whether it did. The state stays.
    pub fn remove_tree(&self, id: StateId) -> Result<bool> {
        self.detach_and_erase_tree(id, false)
    }

    pub fn record_eviction(&self, eviction: &Eviction) -> Result<()> {
        let entry = self.entry(Kind::Step, Operation::EvictionFinished { eviction: eviction.clone() });
        self.store.session(|session| session.append(vec![entry.clone()]))
    }

    pub(crate) fn detach_and_erase_tree(&self, id: StateId, even_if_read: bool) -> Result<bool> {
        let store = self.store;
        let detached = self.folder().join(format!("tree-{id}"));
        let taken = store.retry_without_ballast(|| {
            store.session(|session| {
                let Some(state) = session.catalog()?.state(id)? else { return Ok(false) };
                let tree = store.layout.state(&state).tree();
                let exclusive_lock = Tree::try_lock_exclusively(&tree)?;
                let is_mounted = |instance: &Instance| instance.state == id && instance.backend == Backend::Overlay;
                if (exclusive_lock.is_none() || session.catalog()?.instances()?.iter().any(is_mounted)) && !even_if_read
                {
                    return Ok(false);
                }
                session.commit(Operation::TreeChanged { state: id, tree_bytes: None })?;
                if_present(store.disk.rename(&tree, &detached))?;
                Ok(true)
            })
        })?;
        store.erase(&detached)?;
        Ok(taken)
    }
}

impl Store {
    /// Makes the states under these keys, and all that descend from them, miss from now on. Eviction takes them.
    pub fn retire(&self, keys: &[CacheKey]) -> Result<()> {
        self.session(|session| {
            for key in keys {
                for state in session.catalog()?.states_by_key(*key)? {
                    session.commit(Operation::StateRetired { state: state.id })?;
                }
            }
            Ok(())
        })
    }

    pub(crate) fn erase_states(&self, states: &[State]) -> std::io::Result<()> {
        states.iter().try_for_each(|state| {
            self.erase(&self.layout.spare(state.id))?;
            self.erase(&self.layout.state(state).path)
        })
    }

    /// Removes a single-use state, and those above it, as far as they have no name and nothing needs them.
    pub fn remove_if_free(&self, first: StateId) -> Result<()> {
        let is_disposable = |id| {
            self.read(|catalog| {
                let has_ref = catalog.refs()?.iter().any(|reference| reference.state == id);
                Ok(!has_ref && catalog.state(id)?.is_some_and(|state| state.single_use))
            })
        };
        if !is_disposable(first)? {
            return Ok(());
        }
        let work = self.begin(&Purpose::Upkeep)?;
        let mut next = Some(first);
        while let Some(state) = next
            && is_disposable(state)?
        {
            next = match work.remove_state(Removal { state, force: RemovalOverrides::default(), reason: "removed" }) {
                Ok(removed) => removed.first().and_then(|state| state.parent),
                Err(Error::Protected { .. } | Error::Vanished(_)) => None,
                Err(error) => return Err(error),
            };
        }
        work.finish()
    }
}
