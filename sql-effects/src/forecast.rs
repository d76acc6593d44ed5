//! What steps are likely to do, from their text alone. Once they run, the server's catalog decides.

use std::collections::{BTreeMap, BTreeSet};

use crate::definition::{Code, Definition};
use crate::effects::Effects;
use crate::footprint::Footprint;
use crate::lookup::{DefinitionSource, LookupResults};
use crate::traversal::resolve_effects;
use crate::wildcard::{has_wildcard, may_equal};

/// What the steps so far have defined.
#[derive(Debug, Default)]
pub struct Forecast {
    definitions: BTreeMap<String, Vec<Definition>>,
    /// The tables that they have written to.
    written_tables: BTreeSet<String>,
}

impl Forecast {
    /// Takes the steps in their order.
    pub fn step(&mut self, footprint: &Footprint) -> Effects {
        self.written_tables.extend(footprint.writes.iter().map(|write| write.table.clone()));
        let mut effects = resolve_effects(footprint, self, &mut LookupResults::default());
        effects.add(&footprint.java_effects);
        for new in &footprint.definitions {
            let existing = self.definitions.entry(new.owner.clone()).or_default();
            existing.retain(|old| !new.replaces(old));
            existing.push(new.clone());
        }
        effects
    }
}

impl DefinitionSource for Forecast {
    fn look_up(&mut self, names: &BTreeSet<String>, results: &mut LookupResults) {
        for name in names {
            let found: Vec<_> = if has_wildcard(name) {
                self.definitions.iter().filter(|(owner, _)| may_equal(name, owner)).flat_map(|(_, all)| all).collect()
            } else {
                self.definitions.get(name).into_iter().flatten().collect()
            };
            let is_routine = |definition: &&Definition| matches!(*definition.code, Code::Routine(_));
            if !self.written_tables.contains(name) && !found.iter().any(is_routine) {
                results.empty_tables.insert(name.clone());
            }
            for definition in found {
                results.add(definition.clone());
            }
        }
    }
}
