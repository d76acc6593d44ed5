//! What a piece of SQL shows by itself, before its names are looked up.

use std::collections::{BTreeMap, BTreeSet};

use crate::definition::Definition;
use crate::effects::{Effects, JAVA};
use crate::value::Values;

/// The arguments of calls are kept up to this size, since a data load can have millions.
const MAX_ARGUMENT_BYTES: usize = 1 << 20;

#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[expect(clippy::struct_excessive_bools, reason = "they are independent facts")]
pub struct Footprint {
    pub(crate) effects: Effects,
    /// What the step does besides sending SQL.
    pub(crate) java_effects: Effects,
    /// The names in statements that evaluate something. Views may be among them.
    pub(crate) used: BTreeSet<String>,
    pub(crate) calls: BTreeSet<Call>,
    pub(crate) writes: BTreeSet<Write>,
    /// What is evaluated for each row that a table has, as when it gets a new column.
    pub(crate) for_each_row: BTreeMap<String, Footprint>,
    pub(crate) definitions: Vec<Definition>,
    /// Whether it drops, renames or replaces something, so that the catalog afterwards may lack what it used.
    pub(crate) redefines: bool,
    /// Whether it drops or truncates something, so that a table which is empty afterwards may have had rows.
    pub(crate) drops_or_truncates: bool,
    /// Whether it has a constant such as `'today'`, which is the clock if it is taken for a time.
    pub(crate) has_clock_word: bool,
    /// Whether its text names the clock anywhere, also in what it only declares.
    pub(crate) mentions_clock: bool,
    /// Whether its text has dynamic SQL that may touch a setting, outside the routines that it defines.
    pub(crate) hides_settings: bool,
    /// The routines that it defines with such SQL, and the names in the bodies of its other routines.
    pub(crate) routines_hiding_settings: BTreeSet<String>,
    pub(crate) names_in_other_routines: BTreeSet<String>,
    /// Whether it does more than define routines and comment on things.
    pub(crate) has_other_statements: bool,
    argument_bytes: usize,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Call {
    pub(crate) function: String,
    /// `None` if they are not known.
    pub(crate) arguments: Option<Vec<Argument>>,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Argument {
    pub(crate) name: Option<String>,
    pub(crate) values: Values,
}

/// An `INSERT`, `UPDATE`, `DELETE`, `MERGE` or `COPY`.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Write {
    pub(crate) table: String,
    /// The columns that are given a value, by name and by their number from the left. The others take their defaults.
    pub(crate) named_columns: BTreeSet<String>,
    pub(crate) leading_columns: usize,
}

impl Footprint {
    /// Adds a reading of the clock by Liquibase or by the user's Java code.
    pub fn note_clock_in_java(&mut self) {
        self.java_effects.reads_clock = true;
        self.mentions_clock = true;
    }

    /// Adds a run of the user's Java code, with the class among it that has static fields.
    pub fn note_java(&mut self, class_with_state: Option<String>) {
        self.java_effects.libraries.insert(JAVA.into());
        self.java_effects.class_with_state = class_with_state;
    }

    pub fn mentions_clock(&self) -> bool {
        self.mentions_clock
    }

    /// Whether it evaluates nothing, as most DDL does.
    pub(crate) fn only_declares(&self) -> bool {
        self.used.is_empty() && self.for_each_row.is_empty() && !self.has_clock_word
    }

    pub(crate) fn add_call(&mut self, function: &str, arguments: Option<Vec<Argument>>) {
        let arguments = arguments.filter(|_| self.wants_arguments());
        let values = arguments.iter().flatten().flat_map(|argument| &argument.values);
        let bytes: usize = values.map(|value| size_of::<Argument>() + value.len()).sum();
        if self.calls.insert(Call { function: function.into(), arguments }) {
            self.argument_bytes += bytes;
        }
    }

    pub(crate) fn wants_arguments(&self) -> bool {
        self.argument_bytes < MAX_ARGUMENT_BYTES
    }
}

impl Write {
    pub(crate) fn with_all_defaults(table: &str) -> Self {
        Self { table: table.into(), named_columns: BTreeSet::new(), leading_columns: 0 }
    }

    pub(crate) fn without_defaults(table: &str) -> Self {
        Self { leading_columns: usize::MAX, ..Self::with_all_defaults(table) }
    }
}
