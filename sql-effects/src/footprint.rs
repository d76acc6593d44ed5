//! What a piece of SQL shows by itself, before its names are looked up.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use crate::clock::data_has_clock_word;
use crate::definition::Definition;
use crate::effects::{Effects, JavaEffects};
use crate::value::Values;

/// The arguments of calls are kept up to this size, since a data load can have millions.
const MAX_ARGUMENT_BYTES: usize = 1 << 20;

#[derive(Clone, Debug, Default, PartialEq, Eq)]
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
    /// The offset in each query that only returns rows, with each name in that query.
    pub(crate) offsets_in_queries: BTreeSet<(String, Duration)>,
    pub(crate) definitions: Vec<Definition>,
    /// Whether it drops, renames or replaces something, so that the catalog afterwards may lack what it used.
    pub(crate) redefines: bool,
    /// Whether it drops or truncates something, so that a table which is empty afterwards may have had rows.
    pub(crate) drops_or_truncates: bool,
    /// Whether it has a constant such as `'today'`, which is the clock if it is taken for a time.
    pub(crate) has_clock_word: bool,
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
    /// The shortest interval that the statement adds to a time or takes from one.
    pub(crate) offset: Option<Duration>,
    /// Whether the server has answered that the statement wrote no row.
    pub(crate) is_without_rows: bool,
}

impl Footprint {
    /// That of a program whose SQL cannot be seen.
    pub fn unknown() -> Self {
        Self { effects: Effects { is_in_doubt: true, ..Effects::default() }, ..Self::default() }
    }

    pub fn note_java(&mut self, effects: JavaEffects) {
        self.java_effects = effects.into();
    }

    /// Adds a line of the data of a `COPY` that has been read.
    pub fn read_data(&mut self, line: &str) {
        self.has_clock_word = self.has_clock_word || data_has_clock_word(line);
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
        let named_columns = BTreeSet::new();
        Self { table: table.into(), named_columns, leading_columns: 0, offset: None, is_without_rows: false }
    }

    pub(crate) fn without_defaults(table: &str) -> Self {
        Self { leading_columns: usize::MAX, ..Self::with_all_defaults(table) }
    }
}
