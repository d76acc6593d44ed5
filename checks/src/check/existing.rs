//! The tables and columns that were there before the checked changesets, and the rule `destructive`.

use std::collections::HashSet;

use host::Secrets;
use project::Rule;
use stage::HistoryTable;

use super::fault::Fault;
use crate::schema::{Relation, Schema};

const DROP_HINT: &str = "First release code that no longer uses it. Drop it in a later release, and waive this there.";
const RENAME_HINT: &str = "Add the new one beside it, move the code over, and drop the old one in a later release.";

/// Tells existing objects by what the checked changesets have made, so those of unchecked ones between them count too.
pub(super) struct ExistingObjects<'a> {
    history: Option<&'a HistoryTable>,
    /// By their table's OID and their number, which is 0 for the table itself.
    new: HashSet<(u32, i32)>,
}

impl<'a> ExistingObjects<'a> {
    pub(super) fn new(history: Option<&'a HistoryTable>) -> Self {
        Self { history, new: HashSet::new() }
    }

    /// Takes the schemas around checked changesets.
    pub(super) fn note_new(&mut self, before: &Schema, after: &Schema) {
        for table in after.tables() {
            let oid = table.own.oid;
            match before.relation(oid) {
                None => self.new.extend([(oid, 0)]),
                Some(earlier) => {
                    let last = earlier.columns().last().map_or(0, |(_, column)| column.part);
                    self.new.extend(
                        table.columns().filter(|(_, column)| column.part > last).map(|(_, column)| (oid, column.part)),
                    );
                }
            }
        }
    }

    pub(super) fn tables<'s>(&self, schema: &'s Schema) -> Vec<Relation<'s>> {
        let is_existing =
            |table: &Relation<'_>| !self.new.contains(&(table.own.oid, 0)) && !is_liquibases(self.history, *table);
        schema.tables().filter(is_existing).collect()
    }

    /// Objects are told by their OIDs, so one that is made again under its old name has been dropped too.
    pub(super) fn destructive(&self, step: &str, before: &Schema, after: &Schema, secrets: &Secrets) -> Vec<Fault> {
        let mut faults = Vec::new();
        for table in self.tables(before) {
            let name = secrets.mask(&table.own.name);
            let mut add = |column: Option<&str>, action: String, hint: &str| {
                let fault =
                    Fault::new(Rule::Destructive, step, format!("it {action}, which breaks the running release"), hint);
                faults.push(Fault {
                    table: Some(name.clone()),
                    column: column.map(Into::into),
                    lock: Some("AccessExclusiveLock".into()),
                    ..fault
                });
            };
            let Some(now) = after.relation(table.own.oid) else {
                add(None, format!("drops the table {name}"), DROP_HINT);
                continue;
            };
            if now.own.name != table.own.name {
                add(None, format!("renames the table {name} to {}", secrets.mask(&now.own.name)), RENAME_HINT);
            }
            for (column, old) in table.columns().filter(|(_, old)| !self.new.contains(&(old.oid, old.part))) {
                let shown = secrets.mask(column);
                match now.columns().find(|(_, same)| same.part == old.part) {
                    None => add(Some(&shown), format!("drops the column {shown} of {name}"), DROP_HINT),
                    Some((renamed, _)) if renamed != column => {
                        let renamed = secrets.mask(renamed);
                        add(Some(&shown), format!("renames the column {shown} of {name} to {renamed}"), RENAME_HINT);
                    }
                    Some(_) => {}
                }
            }
        }
        faults
    }
}

/// Whether it is the table of Liquibase's history or of its lock.
pub(super) fn is_liquibases(history: Option<&HistoryTable>, table: Relation<'_>) -> bool {
    let name = table.own.name.replace('"', "").to_lowercase();
    let mut own = history.into_iter().flat_map(|history| [&history.name, &history.lock_name]);
    own.any(|own| name.strip_suffix(&own.to_lowercase()).is_some_and(|schema| schema.ends_with('.')))
}
