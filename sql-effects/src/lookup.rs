//! Looking up stored code by name, in earlier steps or on the server.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use crate::definition::{Code, Definition};
use crate::wildcard::{has_wildcard, may_equal};

/// Where stored code is looked up.
pub(crate) trait DefinitionSource {
    /// Adds what is stored under these names, which may have wildcards.
    fn look_up(&mut self, names: &BTreeSet<String>, known: &mut LookupResults);
}

/// What is known of the names that have been looked up.
#[derive(Debug, Default)]
pub(crate) struct LookupResults {
    definitions: BTreeMap<String, BTreeSet<Arc<Code>>>,
    /// Routines that the server knows not to have run.
    pub(crate) never_called: BTreeSet<String>,
    pub(crate) empty_tables: BTreeSet<String>,
    /// The relations that the server has, and that may have rows.
    pub(crate) filled_tables: BTreeSet<String>,
    /// The relations that have a column for a date or a time.
    pub(crate) tables_with_time_column: BTreeSet<String>,
    /// Routines that have run, or may have, although no statement need name them.
    pub(crate) implicitly_called: BTreeSet<String>,
    /// Those among them that an operator, a cast or an aggregate calls, with arguments that no text shows.
    pub(crate) indirectly_called: BTreeSet<String>,
    /// Whether the step has run, so that a table which is empty has not been written to.
    pub(crate) is_after_step: bool,
    pub(crate) is_incomplete: bool,
}

impl LookupResults {
    pub(crate) fn after_step() -> Self {
        Self { is_after_step: true, ..Self::default() }
    }

    pub(crate) fn add(&mut self, Definition { owner, code }: Definition) {
        self.definitions.entry(owner).or_default().insert(code);
    }

    pub(crate) fn foreign_tables(&self) -> impl Iterator<Item = &String> {
        self.definitions.iter().filter(|(_, codes)| codes.contains(&Code::ForeignWrapper)).map(|(name, _)| name)
    }

    pub(crate) fn into_definitions(self) -> Vec<Definition> {
        let of = |(owner, codes): (String, BTreeSet<_>)| {
            codes.into_iter().map(move |code| Definition { owner: owner.clone(), code })
        };
        self.definitions.into_iter().flat_map(of).collect()
    }

    pub(crate) fn definitions_of(&self, name: &str) -> Vec<(&String, &Code)> {
        let owners: Vec<_> = if has_wildcard(name) {
            self.definitions.iter().filter(|(owner, _)| may_equal(name, owner)).collect()
        } else {
            self.definitions.get_key_value(name).into_iter().collect()
        };
        owners.into_iter().flat_map(|(owner, codes)| codes.iter().map(move |code| (owner, &**code))).collect()
    }
}
