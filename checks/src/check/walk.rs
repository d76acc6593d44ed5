//! Taking a scratch cluster through a changelog, and watching the checked changesets on the way.

use std::collections::HashMap;

use engine::{ChangesetList, Result, ScratchRun, StepOutcome};
use host::{Digest, Host};
use serde::{Deserialize, Serialize};
use stage::{Probe, RollbackKind};

use super::existing::ExistingObjects;
use super::failures::Failures;
use super::fault::Fault;
use super::locks;
use super::note::{Note, NoteSubject};
use super::rollback::{self, AppliedChangeset};
use super::rows::Rows;
use crate::difference::Difference;
use crate::schema::Schema;
use crate::session::Observer;

/// What is to be done for each changeset.
pub(super) struct Route<'a> {
    pub(super) list: &'a ChangesetList,
    pub(super) is_checked: &'a [bool],
    /// The results that earlier checks have had, by the changeset's index. Those changesets are only applied.
    pub(super) remembered: &'a HashMap<usize, StepResult>,
    pub(super) host: &'a Host,
}

/// What has been found for one changeset that applies.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct StepResult {
    /// Covers all that the result depends on. `None` if that cannot be known.
    pub(super) key: Option<Digest>,
    pub(super) faults: Vec<Fault>,
    pub(super) notes: Vec<Note>,
    /// What it does to the schema.
    pub(super) change: Difference,
}

#[derive(Default)]
pub(super) struct Walked {
    /// By the changeset's index, in order.
    pub(super) results: Vec<(usize, StepResult)>,
    pub(super) failures: Failures,
    /// The first changeset that has failed.
    pub(super) first_failure: Option<usize>,
    /// How many changesets were run, or held by the state that the run began with.
    pub(super) reached: usize,
    /// After the last changeset.
    pub(super) schema: Schema,
}

struct Walk<'a, 'r, 's, 'e> {
    route: &'a Route<'a>,
    run: &'r mut ScratchRun<'s, 'e>,
    observer: Observer,
    existing: ExistingObjects<'a>,
    rows: Rows<'a>,
    /// Whether steps have run since the schema was read, and if so whether they are checked ones.
    unread: Option<bool>,
    walked: Walked,
}

impl Route<'_> {
    pub(super) fn walk(&self, run: &mut ScratchRun<'_, '_>) -> Result<Walked> {
        let history = self.list.history_table.as_ref();
        let mut walk = Walk {
            route: self,
            observer: Observer::connect(run.connection(), &self.host.cancel)?,
            existing: ExistingObjects::new(history),
            rows: Rows::new(run.data_folder(), history),
            run,
            unread: Some(false),
            walked: Walked::default(),
        };
        while let Some(index) = walk.run.next_index() {
            match self.remembered.get(&index) {
                _ if !self.is_checked[index] => drop(walk.apply_unwatched(index, false)?),
                Some(result) => {
                    let has_applied = walk.apply_unwatched(index, true)?;
                    walk.walked.results.extend(has_applied.then(|| (index, result.clone())));
                }
                None => walk.check(index)?,
            }
            walk.walked.reached = index + 1;
        }
        walk.read_schema()?;
        Ok(walk.walked)
    }
}

impl Walk<'_, '_, '_, '_> {
    /// The schema is read only between checked and unchecked changesets, to tell whose the new tables are.
    fn apply_unwatched(&mut self, index: usize, is_checked: bool) -> Result<bool> {
        if self.unread.is_some_and(|were_checked| were_checked != is_checked) {
            self.read_schema()?;
        }
        self.unread = Some(is_checked);
        Ok(self.apply(index, None)?.is_some())
    }

    fn check(&mut self, index: usize) -> Result<()> {
        self.read_schema()?;
        let step = &self.route.list.changesets[index].identity;
        let before = self.walked.schema.clone();
        let rollback = self.run.rollback_of(index)?;
        let read_rows = || self.rows.before_step(&mut self.observer, index, &before, || self.run.words_of(index));
        let rows_before = (rollback.kind == RollbackKind::Present).then(read_rows).transpose()?;
        let probe = locks::probe(&self.existing.tables(&before));
        self.unread = Some(true);
        let Some((outcome, probes)) = self.apply(index, probe.as_deref())? else { return Ok(()) };
        if rows_before.is_some() && rollback.fits_in_transaction {
            self.run.connect_ahead()?;
        }
        self.read_schema()?;
        let (after, secrets) = (&self.walked.schema, &self.route.host.secrets);

        let mut result =
            StepResult { change: Difference::of_schemas(&before, after).masked(secrets), ..StepResult::default() };
        result.faults.extend(locks::faults(step, probes, &before, after, secrets));
        result.faults.extend(self.existing.destructive(step, &before, after, secrets));
        // Liquibase rolls back only what is in its history.
        if matches!(outcome.as_str(), "skipped" | "failed") {
            let why =
                if outcome == "failed" { "it fails, and failOnError is false" } else { "Liquibase has skipped it" };
            result
                .notes
                .push(NoteSubject::Rollback.note(format!("The rollback of {step} was not checked, because {why}")));
        } else if let Some(mut rows_before) = rows_before {
            self.rows.after_step(&mut self.observer, after, &mut rows_before)?;
            let was_only_marked = outcome == "mark_ran";
            let applied = AppliedChangeset {
                step,
                was_only_marked,
                rollback,
                before: &before,
                after,
                rows_before: &rows_before,
                secrets,
            };
            let verdict = applied.check_rollback(self.run, &mut self.observer, &self.rows)?;
            result.faults.extend(verdict.faults);
            result.notes.extend(verdict.notes);
        } else if rollback.kind == RollbackKind::Missing {
            result.faults.push(rollback::missing(step));
        }
        self.walked.results.push((index, result));
        Ok(())
    }

    /// Gives the step's outcome and what was probed, unless it fails.
    fn apply(&mut self, index: usize, probe: Option<&str>) -> Result<Option<(String, Vec<Probe>)>> {
        match self.run.step(probe)? {
            StepOutcome::Applied { outcome, probes } => Ok(Some((outcome.unwrap_or_default(), probes))),
            StepOutcome::Failed(failure) => {
                let words = self.run.next_index().map(|_| self.run.words_of(index)).transpose()?;
                self.walked.failures.add(failure, words.unwrap_or_default());
                self.walked.first_failure.get_or_insert(index);
                Ok(None)
            }
        }
    }

    fn read_schema(&mut self) -> Result<()> {
        let Some(were_checked) = self.unread.take() else { return Ok(()) };
        let schema = self.walked.schema.updated(&mut self.observer)?;
        if were_checked {
            self.existing.note_new(&self.walked.schema, &schema);
        }
        self.walked.schema = schema;
        Ok(())
    }
}
