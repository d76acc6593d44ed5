//! The chain of hashes by which states are found. Each key covers the one before it.

use std::collections::BTreeMap;

use host::{Digest, Hasher};
use stage::Plan;
use statefs::{CacheKey, StateId};

/// Changes when a state that an earlier release built must no longer be a hit.
const FORMAT: &str = "1";

/// Named values that go into a key, and that `plan` compares to explain a miss.
pub(crate) type KeyInputs = BTreeMap<String, String>;

pub(crate) fn base(facts: &KeyInputs) -> CacheKey {
    key(with_facts(Hasher::new("base").field("format", FORMAT), facts))
}

/// The key at each boundary of a plan, from before its first step to after its last.
pub(crate) fn chain(root: CacheKey, plan: &Plan) -> Vec<CacheKey> {
    let mut keys = vec![key(with_facts(Hasher::new("stage").field("parent", root.0), &plan.settings))];
    for step in &plan.steps {
        keys.push(key(Hasher::new("step").field("parent", keys[keys.len() - 1].0).field("step", step.digest)));
    }
    keys
}

/// Where the next stage starts: a state's key, with what its steps read as they ran.
pub(crate) fn root_after(state: CacheKey, reads: Option<Digest>) -> CacheKey {
    reads.map_or(state, |reads| key(Hasher::new("root").field("state", state.0).field("reads", reads)))
}

/// Where a recipe starts that is given a state. `server` is the key that its new cluster would have had.
pub(crate) fn root_on(state: StateId, server: CacheKey) -> CacheKey {
    key(Hasher::new("from").field("state", state.0).field("server", server.0))
}

/// A key that nothing will ever look up.
pub(crate) fn single_use() -> CacheKey {
    key(Hasher::new("single use").field("salt", uuid::Uuid::new_v4()))
}

pub(crate) fn key(hasher: &Hasher) -> CacheKey {
    CacheKey(hasher.finish().0)
}

fn with_facts<'a>(hasher: &'a mut Hasher, facts: &KeyInputs) -> &'a mut Hasher {
    facts.iter().fold(hasher, |hasher, (name, value)| hasher.field(name, value))
}

#[cfg(test)]
pub(crate) mod tests {
    use stage::Step;

    use super::*;

    pub(crate) fn plan(steps: &[&str]) -> Plan {
        let step = |text: &&str| Step {
            identity: text[..1].into(),
            digest: Digest::of(text.as_bytes()),
            origin: "log.sql".into(),
            ..Step::default()
        };
        Plan {
            settings: [("Liquibase version".into(), "4.33.0".into())].into(),
            steps: steps.iter().map(step).collect(),
            ..Plan::default()
        }
    }

    /// A change here turns every state that users have stored into a miss.
    #[test]
    fn keys_stay_as_released() {
        let base = base(&[("engine".into(), "postgres".into())].into());
        insta::assert_debug_snapshot!((base, chain(base, &plan(&["a"]))), @r"
        (
            6517abfdc2c9ca1746944b493f138bcfa3e4bd51e813a4f1d42c149b98b25d0e,
            [
                d2ceb13de43c86635b17b1571748073c2b6552d57587c72f5a3a83cf9c735376,
                382adc7b7925a70ca5eeb5bca8f48bcbb118e3656ff2a29600261e6f6b42002e,
            ],
        )
        ");
    }

    #[test]
    fn an_edit_changes_its_own_key_and_those_after_it() {
        let root = base(&KeyInputs::new());
        let before = chain(root, &plan(&["a", "b", "c"]));
        let after = chain(root, &plan(&["a", "b2", "c"]));
        let same: Vec<bool> = before.iter().zip(&after).map(|(before, after)| before == after).collect();
        assert_eq!(same, [true, true, false, false]);
    }
}
