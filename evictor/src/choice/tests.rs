use std::collections::HashSet;

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use statefs::{Engine, RefDraft, Visibility};

use super::*;

const NOW: u64 = 100 * HOUR_MS;
const LRU: Rules = Rules { policy: Policy::Lru, now: NOW, min_age_ms: 0, override_pins: false };

fn state(parent: Option<&State>, last_used_at: u64, size_bytes: u64) -> State {
    let blank = State::blank(Engine { name: "postgres".into(), version: "15".into() });
    let parent = parent.map(|parent| parent.id);
    State { parent, created_at: last_used_at, last_used_at, size_bytes, replay_ms: 1000, ..blank }
}

fn ref_to(state: &State, pinned: bool, retain_until: Option<u64>) -> Ref {
    let project = "/p".into();
    let name = state.id.to_string();
    let visibility = Visibility::Private;
    let draft = RefDraft { project, name, labels: Vec::new(), pinned, retain_until, visibility };
    Ref { state: state.id, created_at: 0, draft }
}

fn inventory(states: &[&State]) -> Inventory {
    let states = states.iter().copied().cloned().collect();
    Inventory {
        states,
        refs: Vec::new(),
        user_states: Vec::new(),
        used_by_instances: Vec::new(),
        used_by_kept_copies: Vec::new(),
        used_by_builds: Vec::new(),
    }
}

fn order(inventory: &Inventory, rules: Rules) -> Vec<StateId> {
    rank(inventory, rules).victims.iter().map(|victim| victim.state_id).collect()
}

#[test]
fn lru_takes_the_least_recent_then_the_largest_and_a_parent_after_its_children() {
    let base = state(None, 0, 1);
    let old = state(Some(&base), 1, 1);
    let small = state(Some(&base), 2, 1);
    let large = state(Some(&base), 2, 9);
    assert_eq!(order(&inventory(&[&base, &small, &large, &old]), LRU), [old.id, large.id, small.id, base.id]);
}

#[test]
fn value_weighs_recency_use_cost_and_size() {
    let plain = state(None, NOW - HOUR_MS, 1000);
    let better = [
        State { last_used_at: NOW, ..state(None, 0, 1000) },
        State { use_count: 5, ..state(None, NOW - 2 * HOUR_MS, 1000) },
        State { replay_ms: 60_000, ..state(None, NOW - 2 * HOUR_MS, 1000) },
        state(None, NOW - 2 * HOUR_MS, 10),
    ];
    for other in &better {
        assert_eq!(order(&inventory(&[other, &plain]), Rules { policy: Policy::Value, ..LRU }), [plain.id, other.id]);
    }
}

#[test]
fn an_unused_tree_goes_before_the_used_state_below_it() {
    let parent = State { tree_bytes: Some(100), ..state(None, 1, 1) };
    let child = state(Some(&parent), 2, 5);
    let steps: Vec<_> =
        rank(&inventory(&[&parent, &child]), LRU).victims.iter().map(|v| (v.tree_only, v.expected_bytes)).collect();
    assert_eq!(steps, [(true, 100), (false, 5), (false, 1)]);
}

#[test]
fn only_a_pin_yields_to_the_override() {
    let pinned = state(None, 1, 1);
    let retained = state(None, 2, 2);
    let lapsed = state(None, 3, 4);
    let mut all = inventory(&[&pinned, &retained, &lapsed]);
    all.refs =
        vec![ref_to(&pinned, true, None), ref_to(&retained, false, Some(NOW + 1)), ref_to(&lapsed, false, Some(NOW))];
    assert_eq!(rank(&all, LRU).blocked_bytes, [(Blocker::Pinned, 1), (Blocker::Retained, 2)].into());
    assert_eq!(order(&all, Rules { override_pins: true, ..LRU }), [pinned.id, lapsed.id]);
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(7), failure_persistence: None, ..Default::default() })]

    #[test]
    fn exactly_the_states_with_nothing_protected_below_them_go(
        shapes in prop::collection::vec((any::<prop::sample::Index>(), 0..NOW, 1..99_u64, 0..12_u8), 1..40),
        policy in prop::sample::select(vec![Policy::Lru, Policy::Value]),
    ) {
        let mut all = inventory(&[]);
        let mut kept = HashSet::new();
        for (parent, time, size, role) in shapes {
            let parent = all.states.get(parent.index(all.states.len() + 1));
            let new = State { tree_bytes: (size % 3 == 0).then_some(size), ..state(parent, time, size) };
            match role {
                0 => all.used_by_instances.push(new.id),
                1 => all.used_by_builds.push(new.id),
                2 => all.refs.push(ref_to(&new, true, None)),
                _ => {}
            }
            kept.extend((role < 3 || NOW - time < HOUR_MS).then_some(new.id));
            all.states.push(new);
        }
        let protected = kept.clone();
        for state in all.states.iter().rev() {
            kept.extend(state.parent.filter(|_| kept.contains(&state.id)));
        }
        let ranking = rank(&all, Rules { policy, min_age_ms: HOUR_MS, ..LRU });
        let mut left = all.states.clone();
        for victim in &ranking.victims {
            prop_assert!(victim.tree_only || !protected.contains(&victim.state_id));
            prop_assert_eq!(left.iter().any(|state| state.parent == Some(victim.state_id)), victim.tree_only);
            left.retain(|state| victim.tree_only || state.id != victim.state_id);
        }
        prop_assert_eq!(left.iter().map(|state| state.id).collect::<HashSet<_>>(), kept);
        let freed = ranking.victims.iter().map(|victim| victim.expected_bytes);
        let accounted = freed.chain(ranking.blocked_bytes.into_values());
        prop_assert_eq!(accounted.sum::<u64>(), all.states.iter().map(State::total_bytes).sum::<u64>());
    }
}
