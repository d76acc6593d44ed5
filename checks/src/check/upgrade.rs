//! The rules `released_changed` and `upgrade_differs`: a new run of Liquibase updates the release's database.

use std::collections::HashMap;

use engine::{ChangesetList, Error, Result};
use host::Secrets;
use project::Rule;
use stage::{StepFailure, ToolError};

use super::fault::Fault;
use super::selection::Comparison;
use super::walk::Walked;
use crate::difference::Difference;
use crate::schema::{Relation, Schema};

pub(super) struct Upgrade<'a> {
    /// What the user calls the release.
    pub(super) name: &'a str,
    pub(super) list: &'a ChangesetList,
    pub(super) comparison: &'a Comparison,
    pub(super) secrets: &'a Secrets,
}

impl Upgrade<'_> {
    /// Takes the upgrade's outcome, and the run of the same changelog on a new database.
    pub(super) fn faults(&self, upgraded: Result<Schema>, fresh: &Walked) -> Result<Vec<Fault>> {
        let Some(departure) = &self.comparison.first_departure else { return Ok(Vec::new()) };
        match upgraded {
            Err(Error::Tool(failure)) if failure.is_refusal() => Ok(refused(&failure, self.name, departure)),
            // The changesets that fail on a new database have their findings already.
            Ok(_) | Err(Error::Step(_)) if !fresh.failures.is_empty() => Ok(Vec::new()),
            Err(Error::Step(failure)) => Ok(vec![self.failed(failure)]),
            upgraded => Ok(self.differences(fresh, &upgraded?, departure)),
        }
    }

    fn failed(&self, failure: Box<StepFailure>) -> Fault {
        let what = format!("it applies to a new database, but not to that of {}", self.name);
        let Some(removed) = self.comparison.removed.first() else {
            let hint = "There it runs after all released changesets, and in a new session. Move it to the end.";
            return Fault::of_failure(Rule::StepFailed, failure, &what, hint);
        };
        let hint = format!(
            "{} has run {removed}, which this changelog lacks. If that was renamed or moved, give it its old id back, \
             or its old path as logicalFilePath.",
            self.name
        );
        Fault::of_failure(Rule::ReleasedChanged, failure, &what, hint)
    }

    fn differences(&self, fresh: &Walked, upgraded: &Schema, departure: &str) -> Vec<Fault> {
        let mut faults = Vec::new();
        let difference = Difference::of_schemas(&fresh.schema, upgraded).ignoring_layout().masked(self.secrets);
        if !difference.is_empty() {
            let step = self
                .author_of(fresh, |name| difference.objects().any(|object| object.name == name))
                .unwrap_or(departure);
            let message =
                format!("an upgrade of {} has another schema than a fresh build: {}", self.name, difference.summary());
            let hint = "Leave released changesets as they are, and put new ones after them. An upgrade runs only the new \
                        ones, and in a new session.";
            faults
                .push(Fault { difference: Some(difference), ..Fault::new(Rule::UpgradeDiffers, step, message, hint) });
        }
        let by_name: HashMap<_, _> = upgraded.tables().map(|table| (&table.own.name, table)).collect();
        for table in fresh
            .schema
            .tables()
            .filter(|table| by_name.get(&table.own.name).is_some_and(|other| is_reordered(*table, *other)))
        {
            let name = self.secrets.mask(&table.own.name);
            let step = self
                .author_of(fresh, |changed| {
                    table.columns().any(|(_, column)| self.secrets.mask(&column.name) == changed)
                })
                .unwrap_or(departure);
            let message =
                format!("an upgrade of {} has the columns of {name} in another order than a fresh build", self.name);
            let hint = "Put the changeset after the released ones, unless nothing depends on the order of SELECT *.";
            faults.push(Fault {
                table: Some(name),
                is_minor: true,
                ..Fault::new(Rule::UpgradeDiffers, step, message, hint)
            });
        }
        faults
    }

    /// The first checked changeset that changes an object of such a name.
    fn author_of(&self, fresh: &Walked, is_meant: impl Fn(&str) -> bool) -> Option<&str> {
        let (index, _) =
            fresh.results.iter().find(|(_, result)| result.change.objects().any(|object| is_meant(&object.name)))?;
        Some(&self.list.changesets[*index].identity)
    }
}

/// `name` is what the user calls the database, and `step` stands in if Liquibase names no changeset.
pub(super) fn refused(failure: &ToolError, name: &str, step: &str) -> Vec<Fault> {
    let edited = if let stage::Fault::Edited(steps) = &failure.fault { &steps[..] } else { &[] };
    if edited.is_empty() {
        let message = format!("Liquibase refuses to update the database of {name}: {failure}");
        return vec![Fault::new(Rule::ReleasedChanged, step, message, "Check the changelog's own preconditions.")];
    }
    let message = format!("it has been edited since {name}, so Liquibase refuses to update a database that has run it");
    let hint = "Undo the edit and add a new changeset. If the edit changes nothing, give it a validCheckSum.";
    edited.iter().map(|step| Fault::new(Rule::ReleasedChanged, step, &message, hint)).collect()
}

fn is_reordered(one: Relation<'_>, other: Relation<'_>) -> bool {
    let [mut one, mut other] = [one, other].map(|table| table.columns().map(|(name, _)| name).collect::<Vec<_>>());
    let differs = one != other;
    one.sort_unstable();
    other.sort_unstable();
    differs && one == other
}
