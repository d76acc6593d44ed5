//! Telling two databases apart: by their objects and row counts for `diff`, and down to their rows for `audit`.

mod picture;

use std::collections::BTreeSet;

use serde::Serialize;

pub(crate) use self::picture::Contents;
use self::picture::Table;
use crate::error::Result;

/// Liquibase writes the time into these.
const ALWAYS_VOLATILE: [&str; 2] = ["dateexecuted", "deployment_id"];

#[derive(Debug, Default, Serialize)]
pub(crate) struct Difference {
    pub(crate) added: Vec<Object>,
    pub(crate) removed: Vec<Object>,
    pub(crate) changed: Vec<Object>,
    pub(crate) row_counts: Vec<RowCount>,
}

#[derive(Debug, PartialEq, Eq, Serialize)]
pub(crate) struct Object {
    pub(crate) kind: String,
    pub(crate) name: String,
    pub(crate) before: Option<String>,
    pub(crate) after: Option<String>,
}

#[derive(Debug, Serialize)]
pub(crate) struct RowCount {
    pub(crate) table: String,
    pub(crate) before: Option<u64>,
    pub(crate) after: Option<u64>,
}

/// From the plain build to what the cache serves.
#[derive(Debug, Default, Serialize)]
pub(crate) struct Audit {
    #[serde(flatten)]
    pub(crate) difference: Difference,
    /// Columns with other values, and tables whose values are put together into other rows.
    pub(crate) contents: Vec<String>,
    /// Columns and objects in which two plain builds differ too.
    pub(crate) volatile: Vec<String>,
}

impl Difference {
    pub(crate) fn between(before: &Contents, after: &Contents) -> Self {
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
            let [before, after] = [before, after].map(|picture| picture.tables.get(table).map(|found| found.rows));
            if before.unwrap_or(0) != after.unwrap_or(0) {
                difference.row_counts.push(RowCount { table: table.clone(), before, after });
            }
        }
        difference
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.objects().next().is_none() && self.row_counts.is_empty()
    }

    fn objects(&self) -> impl Iterator<Item = &Object> {
        self.added.iter().chain(&self.removed).chain(&self.changed)
    }
}

impl Audit {
    pub(crate) fn is_equal(&self) -> bool {
        self.difference.is_empty() && self.contents.is_empty()
    }

    fn of(served: &Contents, plain: &Contents, again: Option<&Contents>) -> Result<Self> {
        let mut audit = Self { difference: Difference::between(plain, served), ..Self::default() };
        if let Some(again) = again {
            let always = Difference::between(plain, again);
            let is_steady = |object: &Object| {
                !always.objects().any(|other| (&other.kind, &other.name) == (&object.kind, &object.name))
            };
            audit.difference.changed.retain(is_steady);
            audit
                .difference
                .row_counts
                .retain(|count| always.row_counts.iter().all(|other| other.table != count.table));
            audit.volatile.extend(always.changed.iter().map(|object| format!("{} {}", object.kind, object.name)));
        }
        for (name, table) in &plain.tables {
            let Some(other) =
                served.tables.get(name).filter(|other| other.columns == table.columns && other.rows == table.rows)
            else {
                continue;
            };
            let [wanted, found] =
                [(plain, table), (served, other)].map(|(picture, table)| picture.column_hashes(name, table));
            let repeated =
                again.and_then(|again| Some(again.column_hashes(name, again.tables.get(name)?))).transpose()?;
            let wanted = wanted?;
            let found = found?;
            let mut steady = Vec::new();
            for (index, column) in table.columns.iter().enumerate() {
                if is_clock(table, column)
                    || repeated.as_ref().is_some_and(|repeated| repeated.get(index) != wanted.get(index))
                {
                    audit.volatile.push(format!("{name}.{column}"));
                } else if wanted[index] == found[index] {
                    steady.push(column.as_str());
                } else {
                    audit.contents.push(format!("{name}.{column}"));
                }
            }
            // Values that are alike column by column may still be paired differently.
            let wanted = plain.row_hash(name, &steady)?;
            if served.row_hash(name, &steady)? != wanted
                && again.map(|again| again.row_hash(name, &steady)).transpose()?.is_none_or(|hash| hash == wanted)
            {
                audit.contents.push(name.clone());
            }
        }
        Ok(audit)
    }
}

fn is_clock(table: &Table, column: &str) -> bool {
    ALWAYS_VOLATILE.contains(&column) && table.columns.iter().any(|other| other == "orderexecuted")
}

/// `build` makes the database plainly. It is called a second time only if the first result differs.
pub(crate) fn audit(served: &Contents, mut build: impl FnMut() -> Result<Contents>) -> Result<Audit> {
    let plain = build()?;
    let first = Audit::of(served, &plain, None)?;
    if first.is_equal() { Ok(first) } else { Audit::of(served, &plain, Some(&build()?)) }
}
