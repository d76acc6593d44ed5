//! What running some SQL does, apart from the rows that it writes.

use std::collections::BTreeSet;

use crate::wildcard::UNKNOWN;

/// A dump can hold any number of names. Beyond so many, a set stands for every name.
const MAX_NAMES: usize = 50_000;
/// Stands among the libraries for the memory of the user's Java code.
pub(crate) const JAVA: &str = "Java";

/// Names may have wildcards, where a part is computed.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[expect(clippy::struct_excessive_bools, reason = "they are independent facts")]
pub struct Effects {
    pub reads_clock: bool,
    /// How it uses a file of the server's, as in "it reads a server file".
    pub server_file: Option<&'static str>,
    /// Whether it runs code that cannot be read, and so may do anything.
    pub is_in_doubt: bool,
    /// Every name that it mentions, also in what it only declares.
    pub(crate) names: BTreeSet<String>,
    /// Whether it searches the catalog for objects that it does not name.
    pub(crate) lists_objects: bool,
    pub(crate) settings_read: BTreeSet<String>,
    /// A custom setting exists once it was set in any way, even for one transaction.
    pub(crate) settings_set: BTreeSet<String>,
    /// Constants that look like the name of a custom setting.
    pub(crate) dotted_constants: BTreeSet<String>,
    pub(crate) seeds_random: bool,
    /// The parameters that it gives to `ALTER SYSTEM`.
    pub(crate) system_settings: BTreeSet<String>,
    /// What it gives to `LOAD`.
    pub(crate) loaded: BTreeSet<String>,
    /// The libraries and interpreters whose code it runs.
    pub(crate) libraries: BTreeSet<String>,
    /// The Java class whose static fields it may change.
    pub(crate) class_with_state: Option<String>,
}

impl Effects {
    /// Whether it may read the clock, for all that is known.
    pub fn may_read_clock(&self) -> bool {
        self.reads_clock || self.is_in_doubt
    }

    pub(crate) fn add(&mut self, other: &Self) {
        self.reads_clock |= other.reads_clock;
        self.server_file = self.server_file.or(other.server_file);
        self.is_in_doubt |= other.is_in_doubt;
        self.lists_objects |= other.lists_objects;
        self.seeds_random |= other.seeds_random;
        self.class_with_state = self.class_with_state.take().or_else(|| other.class_with_state.clone());
        for (own, others) in [
            (&mut self.names, &other.names),
            (&mut self.settings_read, &other.settings_read),
            (&mut self.settings_set, &other.settings_set),
            (&mut self.dotted_constants, &other.dotted_constants),
            (&mut self.system_settings, &other.system_settings),
            (&mut self.loaded, &other.loaded),
            (&mut self.libraries, &other.libraries),
        ] {
            for name in others {
                insert(own, name);
            }
        }
    }
}

pub(crate) fn insert(names: &mut BTreeSet<String>, name: &str) {
    if !names.contains(name) {
        names.insert(if names.len() < MAX_NAMES { name.into() } else { UNKNOWN.into() });
    }
}
