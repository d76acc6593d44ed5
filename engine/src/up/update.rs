//! Running the pending steps on a copy of an instance, which takes its place only if all of them succeed.
//! The files that it replaces are kept.

use std::collections::HashSet;

use evictor::Phase;
use pg_runtime::ConnectionInfo;
use stage::{Fault, Step, ToolError};
use statefs::{Backend, Instance, InstanceGuard};

use super::compatibility::{Compatibility, Mismatch, judge};
use super::context::UpRun;
use super::tracking::notes_after_run;
use crate::error::{Error, Result};
use crate::instance::{InstanceNotes, read_history};
use crate::plan::OpenStage;
use crate::resolution::ResolvedStage;
use crate::steps::{Progress, Steps};
use crate::tablespaces::refuse_tablespaces_in;

impl UpRun<'_, '_> {
    /// Leaves the instance stopped. If the recipe turns out not to fit, its files are as they were.
    pub(crate) fn update(
        &mut self,
        guard: &mut InstanceGuard<'_>,
        notes: &InstanceNotes,
    ) -> Result<Result<(), Mismatch>> {
        let engine = self.engine;
        let job = self.job;
        let record = guard.record().clone();
        let name = record.name.as_deref().unwrap_or_default();
        let size_bytes = engine.store.unpacked_bytes(&record)?.max(self.resolution.state.cluster_bytes);
        let is_shared =
            record.backend != Backend::Overlay && engine.store.clones_share_space(record.backend) && !guard.is_packed();
        let incoming_bytes = if is_shared { 0 } else { size_bytes };
        job.workspace.hold(self.resolution.state.id, 0)?;
        job.workspace.make_room(Phase::Instance, incoming_bytes)?;
        job.workspace.hold(self.resolution.state.id, incoming_bytes)?;
        refuse_tablespaces_in(&pg_runtime::data_folder(guard.folder()))?;

        engine.host.events.status(format!("Updating {name}"));
        engine.shut_down(guard)?;
        if !guard.is_packed() {
            pg_runtime::remove_spare_wal(&guard.attach()?.path)?;
        }
        let mut attempt = || {
            let copy = job.workspace.work()?.replacement_from_instance(guard)?;
            // The server's own files must not come along into the instance's folder.
            let folder = job.workspace.new_folder("update")?;
            fs_err::rename(copy.data(), pg_runtime::data_folder(&folder))?;
            let server = job.start_server(&folder, &record.database, &record.username)?;
            let history = read_history(job, &server.connection, self.resolution, &notes.history)?;
            let before = InstanceNotes { history, ..notes.clone() };
            let outcome = self.apply(&server.connection, &before, &record)?;
            server.shut_down()?;
            fs_err::rename(pg_runtime::data_folder(&folder), copy.data())?;
            Ok((copy, before, outcome))
        };
        let (copy, before, outcome) = attempt().map_err(|error: Error| error.during(Phase::Instance, size_bytes))?;
        let after = match outcome {
            Ok(after) => after,
            Err(mismatch) => {
                guard.detach()?;
                engine.store.erase_later(copy.folder())?;
                return before.save(engine, record.id).map(|()| Err(mismatch));
            }
        };
        refuse_tablespaces_in(&copy.data())?;
        after.write_into(copy.folder())?;
        self.keep_copy(guard, &before)?;
        guard.detach()?;
        self.host().cancel.check()?;
        guard.replace_files(copy)?;
        let size_bytes = engine.store.measure_instance(guard.record())?;
        guard.save(|instance| {
            instance.durable = true;
            instance.size_bytes = size_bytes;
        })?;
        self.warn_of_unapplied_changes(notes);
        Ok(Ok(()))
    }

    /// Returns the notes of the updated database. The history is judged again, since it may have changed before the
    /// server stopped, or while it was put aside.
    fn apply(
        &mut self,
        connection: &ConnectionInfo,
        notes: &InstanceNotes,
        instance: &Instance,
    ) -> Result<Result<InstanceNotes, Mismatch>> {
        let pending = match judge(&self.resolution.stages, notes, &notes.history) {
            Compatibility::Mismatch(mismatch) => return Ok(Err(mismatch)),
            Compatibility::Current => Vec::new(),
            Compatibility::Behind(pending) => pending,
        };
        let mut progress = Progress { events: &self.engine.events, done: 0, total: pending.iter().map(Vec::len).sum() };
        for (index, pending) in pending.iter().enumerate().filter(|(_, pending)| !pending.is_empty()) {
            match self.apply_stage(index, pending, connection, progress) {
                Err(Error::Tool(ToolError { fault: Fault::Edited(_), .. })) => {
                    return Ok(Err(Mismatch("Liquibase finds that a changeset has changed since it was run".into())));
                }
                Err(error) if error.is_reported_failure() => {
                    let cause = error.during(Phase::Instance, 0);
                    let is_about_space = matches!(cause, Error::NoSpace { .. });
                    return Err(if is_about_space {
                        cause
                    } else {
                        let name = instance.name.clone().unwrap_or_default();
                        Error::Update { name, is_kept_copy: instance.is_kept_copy(), cause: cause.into() }
                    });
                }
                other => progress = other?,
            }
        }
        self.applied += progress.done;
        let history = read_history(self.job, connection, self.resolution, &notes.history)?;
        let mut after = notes_after_run(self.job, notes, self.resolution, history);
        after.branch.clone_from(&self.options.instance.branch);
        after.earlier_branches.clear();
        for (ResolvedStage { plan, .. }, pending) in self.resolution.stages.iter().zip(&pending) {
            if after.from.is_some() && plan.history_table.is_none() {
                after.files_since_from.extend(pending.iter().map(|index| plan.steps[*index].identity.clone()));
            }
        }
        Ok(Ok(after))
    }

    fn apply_stage<'p>(
        &self,
        index: usize,
        pending: &[usize],
        connection: &ConnectionInfo,
        progress: Progress<'p>,
    ) -> Result<Progress<'p>> {
        let (stage, built) = (&self.job.recipe.stages[index], &self.resolution.stages[index].plan);
        let mut stage = stage.keeping_rows().unwrap_or_else(|| stage.clone());
        if let Some((history, table)) = stage.history().zip(built.history_table.as_ref()) {
            history.release_lock(&connection.connect_with_defaults()?, table)?;
            stage = history.for_update(Some(pending.len()));
        }
        let (plan, runner) = OpenStage::new(self.job, &stage, self.job.host.clone())?.plan_on(connection)?;
        // A stage with a history plans only what is pending.
        let has_history = stage.history().is_some();
        let known: HashSet<_> = built.steps.iter().map(|step| (&step.identity, &step.rerun.checksum)).collect();
        let is_known = |step: &Step| known.contains(&(&step.identity, &step.rerun.checksum));
        if !plan.steps.iter().all(is_known) || (!has_history && plan.steps != built.steps) {
            return Err(Error::Drift("the changelog changed while pgstrata was running".into()));
        }
        let mut steps = Steps::new(&plan, runner, connection, Some(progress));
        steps.run_all(|index| Ok(has_history || pending.contains(&index)))?;
        Ok(Progress { done: steps.progress.map_or(0, |after| after.done), ..progress })
    }
}
