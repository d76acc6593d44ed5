//! What running some SQL does, apart from the rows that it writes.

use std::collections::BTreeSet;
use std::time::Duration;

use crate::prerequisites::Prerequisites;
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
    /// Whether it reads more of the clock than the date.
    pub(crate) reads_time_of_day: bool,
    /// The shortest interval that it adds to a time or takes from one.
    pub(crate) offset: Option<Duration>,
    pub(crate) writes_rows: bool,
    /// How it uses something outside its cluster, as in "it reads a server file".
    pub outside: Option<String>,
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
    pub prerequisites: Prerequisites,
}

/// What the user's Java code, or Liquibase itself, does for a step besides sending SQL.
#[derive(Clone, Debug, Default)]
pub struct JavaEffects {
    pub runs_user_code: bool,
    pub reads_clock: bool,
    /// The shortest interval that it adds to a time or takes from one.
    pub offset: Option<Duration>,
    /// A class that may keep something in static fields for a later step.
    pub class_with_state: Option<String>,
}

impl Effects {
    /// Whether it may read the clock, for all that is known.
    pub fn may_read_clock(&self) -> bool {
        self.reads_clock || self.is_in_doubt
    }

    /// If it writes rows from the clock with an offset, the shortest such offset. That is zero if it cannot be read.
    pub fn clock_offset(&self) -> Option<Duration> {
        self.offset.filter(|_| self.reads_time_of_day && self.writes_rows)
    }

    /// If it writes rows with an offset to a time that it has not read itself, the shortest such offset.
    pub fn stored_time_offset(&self) -> Option<Duration> {
        self.offset.filter(|offset| !self.reads_time_of_day && self.writes_rows && !offset.is_zero())
    }

    pub(crate) fn note_time_of_day(&mut self) {
        self.reads_clock = true;
        self.reads_time_of_day = true;
    }

    pub(crate) fn note_offset(&mut self, offset: Option<Duration>) {
        self.offset = self.offset.into_iter().chain(offset).min();
    }

    pub(crate) fn add(&mut self, other: &Self) {
        self.reads_clock |= other.reads_clock;
        self.reads_time_of_day |= other.reads_time_of_day;
        self.note_offset(other.offset);
        self.writes_rows |= other.writes_rows;
        self.outside = self.outside.take().or_else(|| other.outside.clone());
        self.is_in_doubt |= other.is_in_doubt;
        self.lists_objects |= other.lists_objects;
        self.seeds_random |= other.seeds_random;
        self.class_with_state = self.class_with_state.take().or_else(|| other.class_with_state.clone());
        self.prerequisites.add(&other.prerequisites);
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

impl From<JavaEffects> for Effects {
    fn from(JavaEffects { runs_user_code, reads_clock, offset, class_with_state }: JavaEffects) -> Self {
        let libraries = runs_user_code.then(|| JAVA.to_owned()).into_iter().collect();
        Self { reads_clock, reads_time_of_day: reads_clock, offset, libraries, class_with_state, ..Self::default() }
    }
}

pub(crate) fn insert(names: &mut BTreeSet<String>, name: &str) {
    if !names.contains(name) {
        names.insert(if names.len() < MAX_NAMES { name.into() } else { UNKNOWN.into() });
    }
}
