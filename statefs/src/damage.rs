//! What becomes of a state whose files are damaged or gone, and of those that descend from it.

use std::collections::{HashMap, HashSet};

use journal::Entry;

use crate::operation::Operation;
use crate::session::Session;
use crate::{Catalog, Damage, Purpose, Result, State, StateId, Store};

/// What was done about a damaged state.
#[derive(Debug, Default)]
pub struct DropReport {
    /// The states whose files went.
    pub states: Vec<State>,
    /// Whether the damaged state itself was left alone, because the user's data or an instance needs its files.
    pub is_kept: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum LossCause {
    Damaged,
    Missing,
}

/// What to journal about a loss, and what follows from it.
struct LossPlan {
    operations: Vec<Operation>,
    dropped: DropReport,
}

impl Store {
    /// Drops the cache that the damage has spoiled, whatever pins it. The user's data stays, even if it is damaged.
    pub fn drop_damaged(&self, damage: &Damage) -> Result<DropReport> {
        let work = self.begin(&Purpose::Upkeep)?;
        let dropped = if damage.tree_only {
            work.detach_and_erase_tree(damage.state, true).map(|_| DropReport::default())?
        } else {
            self.retry_without_ballast(|| {
                self.session(|session| self.record_loss(session, damage.state, LossCause::Damaged))
            })?
        };
        self.erase_states(&dropped.states)?;
        work.finish()?;
        Ok(dropped)
    }

    /// Records the loss of a state. The caller erases the files of those that are returned.
    pub(crate) fn record_loss(&self, session: &mut Session<'_>, id: StateId, cause: LossCause) -> Result<DropReport> {
        let LossPlan { operations, dropped } = plan_loss(session.catalog()?, id, cause)?;
        self.remove_ref_copies(session.catalog()?, &dropped.states)?;
        if !operations.is_empty() {
            session.append(operations.into_iter().map(Entry::alone).collect())?;
        }
        Ok(dropped)
    }
}

fn plan_loss(catalog: &Catalog, id: StateId, cause: LossCause) -> Result<LossPlan> {
    let subtree = catalog.subtree(id)?;
    let needed = catalog.states_with_irreplaceable_files()?;
    let user_states: HashSet<StateId> = catalog.user_states()?.iter().map(|user| user.state.id).collect();
    let instances = catalog.instances()?.into_iter().filter(|instance| instance.kept);
    let holders = user_states
        .iter()
        .copied()
        .filter(|user_state| *user_state != id)
        .chain(instances.map(|instance| instance.state));
    let ancestry = with_ancestors(&subtree, holders);

    let reason = if cause == LossCause::Damaged { "damaged" } else { "missing" };
    let mut operations = Vec::new();
    let mut dropped = DropReport::default();
    let mut intact = HashSet::new();
    let mut removed = HashSet::new();
    for state in subtree {
        let is_below = |set: &HashSet<StateId>| state.parent.is_some_and(|parent| set.contains(&parent));
        let is_first = state.id == id;
        if is_below(&intact) || (!is_first && user_states.contains(&state.id) && state.is_self_contained()) {
            intact.insert(state.id);
        } else if is_below(&removed) {
            removed.insert(state.id);
            dropped.states.push(state);
        } else if state.lost || (needed.contains(&state.id) && !(is_first && cause == LossCause::Missing)) {
            dropped.is_kept |= is_first;
            operations.extend((!state.retired).then_some(Operation::StateRetired { state: state.id }));
        } else if ancestry.contains(&state.id) {
            operations.push(Operation::StateLost { state: state.id, reason: reason.into() });
            dropped.states.push(state);
        } else {
            operations.push(Operation::StateRemoved { state: state.id, reason: reason.into() });
            removed.insert(state.id);
            dropped.states.push(state);
        }
    }
    Ok(LossPlan { operations, dropped })
}

/// Those of `states` that are among `ids` or above one of them.
fn with_ancestors(states: &[State], ids: impl Iterator<Item = StateId>) -> HashSet<StateId> {
    let parents: HashMap<StateId, Option<StateId>> = states.iter().map(|state| (state.id, state.parent)).collect();
    let mut ancestors = HashSet::new();
    for id in ids {
        let mut next = Some(id);
        while let Some(id) = next.filter(|id| parents.contains_key(id) && ancestors.insert(*id)) {
            next = parents[&id];
        }
    }
    ancestors
}
