//! The rules about rollbacks.
//!
//! A rollback is first tried on the scratch cluster itself, in a new session whose one transaction is never committed.
//! Where that cannot be done, or anything fails, it is run on a copy of the cluster, and only that result counts.

use engine::{Error, Result, Rollback, RollbackTrial, ScratchRun};
use host::Secrets;
use project::Rule;
use stage::{ToolError, TrialMode};

use super::fault::Fault;
use super::note::{Note, NoteSubject};
use super::rows::{RowVerdict, Rows, RowsBefore};
use super::written::mark;
use crate::difference::Difference;
use crate::schema::Schema;
use crate::session::Session;

/// Through these, a statement can commit something in another session.
const REMOTE_EXTENSIONS: [&str; 3] = ["dblink", "postgres_fdw", "pg_background"];

/// A changeset that has just been applied, and has a rollback.
pub(super) struct AppliedChangeset<'a> {
    pub(super) step: &'a str,
    /// Whether a precondition has had it marked as run in place of running it.
    pub(super) was_only_marked: bool,
    pub(super) rollback: Rollback,
    pub(super) before: &'a Schema,
    pub(super) after: &'a Schema,
    pub(super) rows_before: &'a RowsBefore,
    pub(super) secrets: &'a Secrets,
}

#[derive(Default)]
pub(super) struct Verdict {
    pub(super) faults: Vec<Fault>,
    /// What could not be checked.
    pub(super) notes: Vec<Note>,
    has_failure: bool,
}

pub(super) fn missing(step: &str) -> Fault {
    let hint =
        "Write one. If there is nothing to undo, say so with an empty rollback, which in SQL is \"--rollback empty\".";
    Fault::new(Rule::RollbackMissing, step, "Liquibase has no rollback for it", hint)
}

impl AppliedChangeset<'_> {
    /// `session` and `rows` are those of the scratch cluster, which is left as it was.
    pub(super) fn check_rollback(
        &self,
        run: &mut ScratchRun<'_, '_>,
        session: &mut dyn Session,
        rows: &Rows<'_>,
    ) -> Result<Verdict> {
        let reaches_out = |schema: &Schema| REMOTE_EXTENSIONS.iter().any(|name| schema.has_extension(name));
        if self.rollback.fits_in_transaction && !reaches_out(self.before) && !reaches_out(self.after) {
            let verdict = run.try_rollback(TrialMode::Discarded, |trial| self.judge(trial, TrialMode::Discarded));
            match verdict {
                Ok(_) | Err(Error::Postgres(pg_runtime::Error::Sql { .. })) => {
                    rows.after_discarded_trial(session, self.after)?;
                }
                Err(error) => return Err(error),
            }
            if let Some(verdict) = verdict.ok().filter(|verdict| !verdict.has_failure) {
                return Ok(verdict);
            }
        }
        match run.try_rollback(TrialMode::Committed, |trial| self.judge(trial, TrialMode::Committed)) {
            Err(Error::Postgres(refusal @ pg_runtime::Error::Sql { .. })) if !refusal.is_out_of_space() => {
                let note = format!(
                    "The rollback of {} was not checked, because the database cannot be read: {}",
                    self.step,
                    self.secrets.mask(&refusal.to_string())
                );
                Ok(Verdict { notes: vec![NoteSubject::Rollback.note(note)], ..Verdict::default() })
            }
            verdict => verdict,
        }
    }

    fn judge(&self, trial: &mut RollbackTrial<'_>, mode: TrialMode) -> Result<Verdict> {
        let mut verdict = Verdict::default();
        let folder = trial.data_folder.clone();
        let is_on_copy = mode == TrialMode::Committed;
        if is_on_copy {
            mark(&folder, self.after.relations())?;
        }
        if let Err(failure) = trial.roll_back()? {
            verdict.has_failure = failure.fault != stage::Fault::NoRollback;
            let hint = "Fix the rollback. It runs in a new session, without the settings that the changeset has made.";
            let fault = if verdict.has_failure {
                self.failed("its rollback fails", &failure, hint)
            } else {
                missing(self.step)
            };
            verdict.faults.push(fault);
            return Ok(verdict);
        }
        trial.neutralise()?;
        let rolled_back = self.after.updated(trial)?;
        let difference = Difference::of_schemas(self.before, &rolled_back).ignoring_layout().masked(self.secrets);
        if !difference.is_empty() {
            let message = format!("after its rollback the schema is not what it was before: {}", difference.summary());
            let hint = "Write a rollback that restores each of these as it was.";
            verdict
                .faults
                .push(Fault { difference: Some(difference), ..self.fault(Rule::RollbackDiffers, message, hint) });
        }
        let schemas = [self.before, &rolled_back];
        for rows in self.rows_before.compare(trial, &folder, schemas, is_on_copy)? {
            match rows {
                RowVerdict::Differ { table, rows_before, rows_after } => {
                    verdict.faults.push(self.other_rows(self.secrets.mask(&table), rows_before, rows_after));
                }
                RowVerdict::NotCompared { table, why } => verdict.notes.push(NoteSubject::Rows.note(format!(
                    "The rows of {} were not compared after the rollback of {}, {why}",
                    self.secrets.mask(&table),
                    self.step
                ))),
            }
        }
        if let Err(failure) = trial.apply_again()? {
            let hint = "Have the rollback remove all that the changeset makes, and put back all that it needs.";
            verdict.faults.push(self.failed("it cannot be applied again after its rollback", &failure, hint));
            verdict.has_failure = true;
        }
        Ok(verdict)
    }

    fn failed(&self, what: &str, failure: &ToolError, hint: &str) -> Fault {
        let fault = self.fault(Rule::RollbackFailed, format!("{what}: {failure}"), hint);
        Fault { sql_state: failure.sql_state.clone(), ..fault }
    }

    fn other_rows(&self, table: String, before: u64, after: u64) -> Fault {
        let how =
            if before == after { "some have other values".into() } else { format!("it had {before}, and has {after}") };
        let message = format!("after its rollback the rows of {table} are not what they were before: {how}");
        let hint = "Have the rollback restore them, from a copy that the changeset keeps if need be.";
        Fault { table: Some(table), is_minor: true, ..self.fault(Rule::RollbackDiffers, message, hint) }
    }

    fn fault(&self, rule: Rule, message: String, hint: &str) -> Fault {
        let marked = "Its precondition had it marked as run without running it, and Liquibase rolls it back all the \
                      same. An empty rollback avoids that.";
        Fault::new(rule, self.step, message, if self.was_only_marked { marked } else { hint })
    }
}
