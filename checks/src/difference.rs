//! How two databases differ in their objects and row counts.

use std::collections::{BTreeMap, BTreeSet};

use host::Secrets;
use serde::{Deserialize, Serialize};

use crate::contents::Contents;
use crate::schema::{Definitions, Schema};

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Difference {
    pub added: Vec<Object>,
    pub removed: Vec<Object>,
    pub changed: Vec<Object>,
    pub row_counts: Vec<RowCount>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Object {
    pub kind: String,
    pub name: String,
    pub before: Option<String>,
    pub after: Option<String>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct RowCount {
    pub table: String,
    pub before: Option<u64>,
    pub after: Option<u64>,
}

/// Leaves out the columns and constraints that come or go with a table of the same list.
pub fn standalone(objects: &[Object]) -> impl Iterator<Item = &Object> {
    let is_whole_table = |object: &&Object| object.kind == "table" && object.before.is_some() != object.after.is_some();
    let tables: BTreeSet<&str> = objects.iter().filter(is_whole_table).map(|table| table.name.as_str()).collect();
    objects.iter().filter(move |object| object.kind == "table" || !tables.contains(object.table_name()))
}

impl Object {
    /// The name of the table that a column, a constraint, a trigger or the like is part of. Else its own.
    pub fn table_name(&self) -> &str {
        if self.kind == "column" {
            self.name.rsplit_once('.').map_or(&self.name, |(table, _)| table)
        } else {
            self.name.rsplit_once(" on ").map_or(&self.name, |(_, table)| table)
        }
    }
}

impl Difference {
    pub fn between(before: &Contents, after: &Contents) -> Self {
        let mut difference = Self::of_definitions(&before.objects, &after.objects);
        for table in before.tables.keys().chain(after.tables.keys()).collect::<BTreeSet<_>>() {
            let [before, after] = [before, after].map(|contents| contents.tables.get(table).map(|found| found.rows));
            if before.unwrap_or(0) != after.unwrap_or(0) {
                difference.row_counts.push(RowCount { table: table.clone(), before, after });
            }
        }
        difference
    }

    pub(crate) fn of_schemas(before: &Schema, after: &Schema) -> Self {
        Self::of_definitions(&before.definitions_apart_from(after), &after.definitions_apart_from(before))
    }

    /// What several changes of a schema come to, one after the other.
    pub(crate) fn of_series<'a>(changes: impl IntoIterator<Item = &'a Self>) -> Self {
        let mut first = BTreeMap::new();
        let mut last = BTreeMap::new();
        for Object { kind, name, before, after } in changes.into_iter().flat_map(Self::objects) {
            first.entry((name, kind)).or_insert(before);
            last.insert((name, kind), after);
        }
        let [before, after] = [first, last].map(|ends| {
            ends.into_iter()
                .filter_map(|((name, kind), text)| Some(((name.clone(), kind.clone()), text.clone()?)))
                .collect()
        });
        Self::of_definitions(&before, &after)
    }

    fn of_definitions(before: &Definitions, after: &Definitions) -> Self {
        let mut difference = Self::default();
        for key in before.keys().chain(after.keys()).collect::<BTreeSet<_>>() {
            let before = before.get(key).cloned();
            let after = after.get(key).cloned();
            let list = match (&before, &after) {
                _ if before == after => continue,
                (None, _) => &mut difference.added,
                (_, None) => &mut difference.removed,
                _ => &mut difference.changed,
            };
            list.push(Object { kind: key.1.clone(), name: key.0.clone(), before, after });
        }
        difference
    }

    /// Leaves out the routines whose text is only indented or wrapped differently.
    pub(crate) fn ignoring_layout(mut self) -> Self {
        let words = |text: &Option<String>| {
            text.iter().flat_map(|text| text.split_whitespace()).map(String::from).collect::<Vec<_>>()
        };
        self.changed.retain(|object| {
            !matches!(object.kind.as_str(), "function" | "procedure") || words(&object.before) != words(&object.after)
        });
        self
    }

    pub(crate) fn masked(mut self, secrets: &Secrets) -> Self {
        for Object { name, before, after, .. } in
            self.added.iter_mut().chain(&mut self.removed).chain(&mut self.changed)
        {
            for text in [name].into_iter().chain(before).chain(after) {
                *text = secrets.mask(text);
            }
        }
        self
    }

    pub fn is_empty(&self) -> bool {
        self.objects().next().is_none() && self.row_counts.is_empty()
    }

    /// Names the first few objects, without those that only come or go with their table.
    pub(crate) fn summary(&self) -> String {
        const SHOWN: usize = 3;
        let lists = [(&self.added, "is extra"), (&self.removed, "is missing"), (&self.changed, "differs")];
        let clauses = lists.into_iter().flat_map(|(objects, verb)| {
            standalone(objects).map(move |object| format!("{} {} {verb}", object.kind, object.name))
        });
        let mut clauses: Vec<_> = clauses.collect();
        if clauses.len() > SHOWN + 1 {
            let more = clauses.split_off(SHOWN).len();
            clauses.push(format!("and {more} more"));
        }
        clauses.join(", ")
    }

    pub(crate) fn objects(&self) -> impl Iterator<Item = &Object> {
        self.added.iter().chain(&self.removed).chain(&self.changed)
    }
}
