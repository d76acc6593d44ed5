//! Running the pending steps on a copy of an instance, which takes its place only if all of them succeed.
//! The files that it replaces are kept.

use std::collections::HashSet;

use evictor::Phase;
use liquibase_bridge::{FailureKind, Invocation};
use pg_runtime::{ConnectionInfo, ServerKind, ServerOptions};
use statefs::{Backend, Instance, InstanceGuard};

use super::compatibility::{Compatibility, Mismatch, judge};
use super::context::UpRun;
use crate::error::{Error, Result};
use crate::instance::{InstanceNotes, release_lock};
use crate::plan::Step;
use crate::recipe::StageRecipe;
use crate::resolve::ResolvedStage;
use crate::stage::{LiquibaseStage, SqlStage, Stage, StepReporter};
use crate::tablespaces::refuse_tablespaces_in;

impl UpRun<'_, '_, '_> {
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
        job.work()?.hold(self.resolution.state.id, 0)?;
        job.make_room(job.space_request(Phase::Instance, incoming_bytes, None))?;
        job.work()?.hold(self.resolution.state.id, incoming_bytes)?;
        refuse_tablespaces_in(&pg_runtime::data_folder(guard.folder()))?;

        engine.host.events.status(format!("Updating {name}"));
        engine.shut_down(guard)?;
        if !guard.is_packed() {
            pg_runtime::remove_spare_wal(&guard.attach()?.path)?;
        }
        let mut attempt = || {
            let copy = job.work()?.replacement_from_instance(guard)?;
            // The server's own files must not come along into the instance's folder.
            let folder = job.work()?.folder().join(format!("update-{}", uuid::Uuid::new_v4().simple()));
            fs_err::create_dir(&folder)?;
            fs_err::rename(copy.data(), pg_runtime::data_folder(&folder))?;
            let options = ServerOptions::new(ServerKind::Build, &record.database, &record.username);
            let server = job.runtime.start(&folder, &options, &engine.host)?;
            let history = job.read_history(&server.connection, self.resolution, &notes.history)?;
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
        let mut progress = Progress { done: 0, total: pending.iter().map(Vec::len).sum() };
        for (index, pending) in pending.iter().enumerate().filter(|(_, pending)| !pending.is_empty()) {
            match self.apply_stage(index, pending, connection, &mut progress) {
                Err(Error::Liquibase(liquibase_bridge::Error::Failed(failure)))
                    if failure.kind() == FailureKind::Checksum =>
                {
                    return Ok(Err(Mismatch("Liquibase finds that a changeset has changed since it was run".into())));
                }
                Err(error @ (Error::Step(_) | Error::Liquibase(liquibase_bridge::Error::Failed(_)))) => {
                    let cause = error.during(Phase::Instance, 0);
                    let is_about_space = matches!(cause, Error::NoSpace { .. });
                    return Err(if is_about_space {
                        cause
                    } else {
                        let name = instance.name.clone().unwrap_or_default();
                        Error::Update { name, is_kept_copy: instance.is_kept_copy(), cause: cause.into() }
                    });
                }
                other => other?,
            }
        }
        self.applied += progress.done;
        let history = self.job.read_history(connection, self.resolution, &notes.history)?;
        let mut after = self.job.notes_after_run(notes, self.resolution, history);
        after.branch.clone_from(&self.options.instance.branch);
        after.earlier_branches.clear();
        for (ResolvedStage { plan, .. }, pending) in self.resolution.stages.iter().zip(&pending) {
            if after.from.is_some() && plan.history_table.is_none() {
                after.files_since_from.extend(pending.iter().map(|index| plan.steps[*index].identity.clone()));
            }
        }
        Ok(Ok(after))
    }

    fn apply_stage(
        &self,
        index: usize,
        pending: &[usize],
        connection: &ConnectionInfo,
        progress: &mut Progress,
    ) -> Result<()> {
        let job = self.job;
        let whole_plan = &self.resolution.stages[index].plan;
        whole_plan.history_table.iter().try_for_each(|table| release_lock(connection, table))?;
        let (plan, mut runner) = match &job.recipe.stages[index] {
            StageRecipe::Liquibase { source, invocation } => {
                let invocation = Invocation { limit: invocation.limit.counting(pending.len()), ..invocation.clone() };
                let source = source.without_destructive_settings();
                LiquibaseStage::new(self.engine, &job.host, &source, &invocation)?.open(connection, None)?
            }
            StageRecipe::Sql(recipe) => SqlStage::new(&job.host, recipe)?.open(connection, None)?,
        };
        let is_sql = plan.history_table.is_none();
        let planned: HashSet<_> = whole_plan.steps.iter().map(|step| (&step.identity, &step.rerun.checksum)).collect();
        let is_planned = |step: &Step| planned.contains(&(&step.identity, &step.rerun.checksum));
        if (is_sql && plan.steps != whole_plan.steps) || !plan.steps.iter().all(is_planned) {
            return Err(Error::Drift("the changelog changed while pgstrata was running".into()));
        }
        runner.begin()?;
        for (index, step) in plan.steps.iter().enumerate().filter(|(index, _)| !is_sql || pending.contains(index)) {
            progress.done += 1;
            let position = progress.done;
            let total = progress.total.max(progress.done);
            let reporter = StepReporter { step, position, total, events: Some(&self.engine.events) };
            let (applied, time) = reporter.run(&mut *runner, index)?;
            reporter.report_applied(applied.outcome, time);
        }
        runner.finish()
    }
}

struct Progress {
    done: usize,
    total: usize,
}
