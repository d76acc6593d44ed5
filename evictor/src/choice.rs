//! Which states go, and in which order. The choice does no I/O.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet, HashMap};

use serde::Serialize;
use statefs::{Ref, State, StateId, UserState};

use crate::Policy;

const HOUR_MS: u64 = 3_600_000;

/// What the store holds.
pub(crate) struct Inventory {
    /// Parents before their children.
    pub(crate) states: Vec<State>,
    pub(crate) refs: Vec<Ref>,
    pub(crate) user_states: Vec<UserState>,
    pub(crate) used_by_instances: Vec<StateId>,
    /// A kept copy needs its state only if it is reset, so the state's tree may go.
    pub(crate) used_by_kept_copies: Vec<StateId>,
    pub(crate) used_by_builds: Vec<StateId>,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Rules {
    pub(crate) policy: Policy,
    pub(crate) now: u64,
    pub(crate) min_age_ms: u64,
    pub(crate) override_pins: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
pub struct Victim {
    pub state_id: StateId,
    /// The state has children and stays. Only its whole tree goes, which its deltas can make again.
    pub tree_only: bool,
    pub expected_bytes: u64,
    pub last_used_at: u64,
}

/// What keeps bytes from being reclaimed. The first that applies to a state counts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Blocker {
    InUseByInstance,
    InUseByBuild,
    Pinned,
    Retained,
    UserData,
    TooYoung,
    HasChildren,
}

/// Everything that may go, first to last, and the bytes that stay.
pub(crate) struct Ranking {
    pub(crate) victims: Vec<Victim>,
    pub(crate) blocked_bytes: BTreeMap<Blocker, u64>,
}

/// Any prefix of the list can be evicted, because a parent comes after the last of its children.
pub(crate) fn rank(inventory: &Inventory, rules: Rules) -> Ranking {
    let protected = protections(inventory, rules);
    let mut remaining: HashMap<StateId, State> =
        inventory.states.iter().map(|state| (state.id, state.clone())).collect();
    let mut children: HashMap<StateId, usize> = HashMap::new();
    let parents = inventory.states.iter().filter_map(|state| state.parent);
    for parent in parents.chain(inventory.used_by_kept_copies.iter().copied()) {
        *children.entry(parent).or_default() += 1;
    }
    let has_children = |children: &HashMap<StateId, usize>, id| children.get(&id).is_some_and(|count| *count > 0);
    let is_candidate = |state: &State, children: &HashMap<StateId, usize>| match protected.get(&state.id) {
        // The minimum age protects a state, but not its tree once the state has children.
        None | Some(Blocker::TooYoung) if has_children(children, state.id) => state.tree_bytes.is_some(),
        blocker => blocker.is_none(),
    };
    let queue_key = |state: &State| (retention_score(state, rules), Reverse(state.total_bytes()), state.id);
    let mut queue: BTreeSet<_> =
        inventory.states.iter().filter(|state| is_candidate(state, &children)).map(queue_key).collect();

    let mut victims = Vec::new();
    while let Some((_, _, id)) = queue.pop_first() {
        let Some(state) = remaining.get_mut(&id).filter(|state| is_candidate(state, &children)) else { continue };
        let tree_only = has_children(&children, id);
        let expected_bytes = if tree_only { state.tree_bytes.take().unwrap_or(0) } else { state.total_bytes() };
        victims.push(Victim { state_id: id, tree_only, expected_bytes, last_used_at: state.last_used_at });
        if !tree_only && let Some(parent) = remaining.remove(&id).and_then(|state| state.parent) {
            children.entry(parent).and_modify(|count| *count -= 1);
            queue.extend(remaining.get(&parent).filter(|parent| is_candidate(parent, &children)).map(queue_key));
        }
    }
    let mut blocked_bytes = BTreeMap::new();
    for state in remaining.values() {
        let blocker = protected.get(&state.id).copied().unwrap_or(Blocker::HasChildren);
        *blocked_bytes.entry(blocker).or_default() += state.total_bytes();
    }
    Ranking { victims, blocked_bytes }
}

impl Inventory {
    pub(crate) fn remove(&mut self, victims: &[Victim]) {
        let tree_only: HashMap<_, _> = victims.iter().map(|victim| (victim.state_id, victim.tree_only)).collect();
        self.states.retain(|state| tree_only.get(&state.id) != Some(&false));
        self.states
            .iter_mut()
            .filter(|state| tree_only.contains_key(&state.id))
            .for_each(|state| state.tree_bytes = None);
    }
}

fn protections(inventory: &Inventory, rules: Rules) -> HashMap<StateId, Blocker> {
    let young = inventory.states.iter().filter(|state| rules.now.saturating_sub(state.created_at) < rules.min_age_ms);
    let retained = inventory.refs.iter().filter(|reference| reference.draft.retains_at(rules.now));
    let pinned = inventory.refs.iter().filter(|reference| reference.draft.pinned && !rules.override_pins);
    let user_states = inventory.user_states.iter().filter(|user| !user.has_expired_at(rules.now));
    // A later entry replaces an earlier one, so the strongest reason comes last.
    (young.map(|state| (state.id, Blocker::TooYoung)))
        .chain(user_states.map(|user| (user.state.id, Blocker::UserData)))
        .chain(retained.map(|reference| (reference.state, Blocker::Retained)))
        .chain(pinned.map(|reference| (reference.state, Blocker::Pinned)))
        .chain(inventory.used_by_builds.iter().map(|id| (*id, Blocker::InUseByBuild)))
        .chain(inventory.used_by_instances.iter().map(|id| (*id, Blocker::InUseByInstance)))
        .collect()
}

/// The state with the lowest score is evicted first.
fn retention_score(state: &State, rules: Rules) -> u128 {
    match rules.policy {
        Policy::Lru => state.last_used_at.into(),
        // The time that it has saved for each byte, halved by the first idle hour and falling from there.
        Policy::Value => {
            let saved = u128::from(state.use_count + 1) * u128::from(state.replay_ms + 1);
            let idle = u128::from(rules.now.saturating_sub(state.last_used_at) + HOUR_MS);
            saved.saturating_mul(1 << 64) / (idle * u128::from(state.total_bytes() + 1))
        }
    }
}

#[cfg(test)]
mod tests;
