//! How two databases differ in their objects and row counts.

use std::collections::BTreeSet;

use serde::Serialize;

use crate::contents::Contents;

#[derive(Debug, Default, Serialize)]
pub struct Difference {
    pub added: Vec<Object>,
    pub removed: Vec<Object>,
    pub changed: Vec<Object>,
    pub row_counts: Vec<RowCount>,
}

#[derive(Debug, PartialEq, Eq, Serialize)]
pub struct Object {
    pub kind: String,
    pub name: String,
    pub before: Option<String>,
    pub after: Option<String>,
}

#[derive(Debug, Serialize)]
pub struct RowCount {
    pub table: String,
    pub before: Option<u64>,
    pub after: Option<u64>,
}

impl Difference {
    pub fn between(before: &Contents, after: &Contents) -> Self {
        let mut difference = Self::default();
        for key in before.objects.keys().chain(after.objects.keys()).collect::<BTreeSet<_>>() {
            let before = before.objects.get(key).cloned();
            let after = after.objects.get(key).cloned();
            let list = match (&before, &after) {
                _ if before == after => continue,
                (None, _) => &mut difference.added,
                (_, None) => &mut difference.removed,
                _ => &mut difference.changed,
            };
            list.push(Object { kind: key.1.clone(), name: key.0.clone(), before, after });
        }
        for table in before.tables.keys().chain(after.tables.keys()).collect::<BTreeSet<_>>() {
            let [before, after] = [before, after].map(|contents| contents.tables.get(table).map(|found| found.rows));
            if before.unwrap_or(0) != after.unwrap_or(0) {
                difference.row_counts.push(RowCount { table: table.clone(), before, after });
            }
        }
        difference
    }

    pub fn is_empty(&self) -> bool {
        self.objects().next().is_none() && self.row_counts.is_empty()
    }

    pub(crate) fn objects(&self) -> impl Iterator<Item = &Object> {
        self.added.iter().chain(&self.removed).chain(&self.changed)
    }
}
