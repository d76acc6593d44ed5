//! Comparing what the cache serves with a build that uses no cache, down to the rows.

use engine::{Engine, InstanceOptions, Recipe, Result, StepCounts, UncachedBuilder};
use project::compiling;
use serde::Serialize;

use crate::contents::{Contents, Table};
use crate::difference::{Difference, Object};

/// Liquibase writes the time into these.
const ALWAYS_VOLATILE: [&str; 2] = ["dateexecuted", "deployment_id"];

/// `reference` is built without the cache, and is usually the same recipe.
///
/// Builds a second time only if the first result differs, to tell what differs between any two builds.
pub fn audit(engine: &Engine, recipe: &Recipe, reference: &Recipe) -> Result<(Audit, StepCounts)> {
    let prepared = compiling(|| engine.prepare(recipe, &InstanceOptions::default()))?;
    let compare = |builder: &mut UncachedBuilder<'_, '_>| {
        let served = Contents::of(&prepared.running.endpoint)?;
        let plain = Contents::of(&builder.build()?)?;
        let first = Audit::of(&served, &plain, None)?;
        if first.is_equal() {
            return Ok(first);
        }
        Audit::of(&served, &plain, Some(&Contents::of(&builder.build()?)?))
    };
    let audit = compiling(|| engine.with_uncached_builds(reference, prepared.running.guard.record().state, compare))?;
    Ok((audit, prepared.steps))
}

/// From the plain build to what the cache serves.
#[derive(Debug, Default, Serialize)]
pub struct Audit {
    #[serde(flatten)]
    pub difference: Difference,
    /// Columns with other values, and tables whose values are put together into other rows.
    pub contents: Vec<String>,
    /// Columns and objects in which two plain builds differ too.
    pub volatile: Vec<String>,
}

impl Audit {
    pub fn is_equal(&self) -> bool {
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
                [(plain, table), (served, other)].map(|(contents, table)| contents.column_hashes(name, table));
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
