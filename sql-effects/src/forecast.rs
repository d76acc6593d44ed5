//! What steps are likely to do, from their text alone. The server has the last word once they run.

use std::collections::{BTreeMap, BTreeSet};

use crate::definition::{Code, Definition};
use crate::effects::Effects;
use crate::footprint::Footprint;
use crate::lookup::{Known, Library};
use crate::traversal::follow;
use crate::wildcard::{has_gap, may_equal};

/// What the steps so far have defined.
#[derive(Debug, Default)]
pub struct Forecast {
    definitions: BTreeMap<String, Vec<Definition>>,
    /// The tables that they have written to.
    filled: BTreeSet<String>,
}

impl Forecast {
    /// Takes the steps in their order.
    pub fn step(&mut self, footprint: &Footprint) -> Effects {
        self.filled.extend(footprint.writes.iter().map(|write| write.table.clone()));
        let mut effects = follow(footprint, self, &mut Known::default());
        effects.add(&footprint.in_java);
        for new in &footprint.definitions {
            let known = self.definitions.entry(new.owner.clone()).or_default();
            known.retain(|old| !new.replaces(old));
            known.push(new.clone());
        }
        effects
    }
}

impl Library for Forecast {
    fn look_up(&mut self, names: &BTreeSet<String>, known: &mut Known) {
        for name in names {
            let found: Vec<_> = if has_gap(name) {
                self.definitions.iter().filter(|(owner, _)| may_equal(name, owner)).flat_map(|(_, all)| all).collect()
            } else {
                self.definitions.get(name).into_iter().flatten().collect()
            };
            let is_routine = |definition: &&Definition| matches!(*definition.code, Code::Routine(_));
            if !self.filled.contains(name) && !found.iter().any(is_routine) {
                known.empty_tables.insert(name.clone());
            }
            for definition in found {
                known.add(definition.clone());
            }
        }
    }
}
