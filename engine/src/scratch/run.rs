//! A changelog's steps, run one at a time on a scratch cluster.

use std::path::PathBuf;

use liquibase_bridge::{Jvm, Probe, RollbackKind, TrialMode};
use pg_runtime::ConnectionInfo;

use super::cluster::ScratchCluster;
use super::dependencies::Dependencies;
use super::trial::RollbackTrial;
use crate::build::BuildMonitor;
use crate::error::{Error, Result, StepFailure};
use crate::job::Job;
use crate::plan::Plan;
use crate::resolve::LivePlanning;
use crate::stage::{StepReporter, StepRunner, login};
use crate::state::{CachedState, StateNotes};

pub struct ScratchRun<'a, 'e> {
    job: &'a Job<'e, 'a>,
    plan: &'a Plan,
    runner: Box<dyn StepRunner>,
    cluster: ScratchCluster<'a, 'e>,
    monitor: BuildMonitor<'a>,
    dependencies: &'a mut Dependencies,
    position: usize,
}

pub enum StepOutcome {
    /// `outcome` is in the words of [`liquibase_bridge::Applied`].
    Applied {
        outcome: String,
        probes: Vec<Probe>,
    },
    Failed(Box<StepFailure>),
}

/// What there is for rolling a changeset back.
#[derive(Clone, Copy, Debug)]
pub struct Rollback {
    pub kind: RollbackKind,
    /// Whether a transaction can hold all that it and its changeset do, as far as is known before they run.
    pub fits_in_transaction: bool,
}

impl<'a, 'e> ScratchRun<'a, 'e> {
    pub(super) fn start(
        job: &'a Job<'e, 'a>,
        plan: &'a Plan,
        from: &CachedState,
        LivePlanning { cluster, mut runner, .. }: LivePlanning<'a>,
        dependencies: &'a mut Dependencies,
    ) -> Result<Self> {
        let position = from.position;
        if position == 0 {
            runner.begin()?;
        } else {
            runner.resume(&cluster.connection, position, &StateNotes::of(&job.engine.store, &from.state)?.session)?;
        }
        let mut monitor = BuildMonitor::new(job, plan, position, from.effects.clone());
        monitor.start(&mut *runner)?;
        liquibase(&mut *runner)?.begin_check();
        let cluster = ScratchCluster::new(job, cluster, &from.state)?;
        Ok(Self { job, plan, runner, cluster, monitor, dependencies, position })
    }

    /// The index of the next step. `None` at the end, or after a failure that this Liquibase cannot go on from.
    pub fn next_index(&mut self) -> Option<usize> {
        let can_go_on = self.runner.liquibase().is_some_and(|jvm| jvm.can_go_on());
        (can_go_on && self.position < self.plan.steps.len()).then_some(self.position)
    }

    pub fn connection(&self) -> &ConnectionInfo {
        &self.cluster.inner.connection
    }

    pub fn data_folder(&self) -> PathBuf {
        self.cluster.inner.data_folder()
    }

    /// Runs the next step. Its own session runs the query `probe` around each of its statements.
    pub fn step(&mut self, probe: Option<&str>) -> Result<StepOutcome> {
        let index = self.position;
        let step = &self.plan.steps[index];
        let events = Some(&self.job.engine.events);
        let reporter = StepReporter { step, position: index + 1, total: self.plan.steps.len(), events };
        let runner = &mut *self.runner;
        self.cluster.keep_within_budget()?;
        self.monitor.before_step(runner, index)?;
        if let Some(query) = probe {
            liquibase(runner)?.probe_next_step(query);
        }
        self.position += 1;
        let (applied, time) = match reporter.run(runner, index) {
            Err(Error::Step(failure)) => {
                self.cluster.require_space()?;
                let fallback = self.monitor.fallback_after(&failure);
                return fallback.map_or(Ok(StepOutcome::Failed(failure)), |fallback| Err(Error::Fallback(fallback)));
            }
            other => other?,
        };
        if applied.outcome != "executed" {
            self.cluster.require_space()?;
        }
        reporter.report_applied(applied.outcome.clone(), time);
        let outside_data = self.monitor.after_step(runner, index, &applied.sent)?;
        self.dependencies.is_unrepeatable |= outside_data.is_some() || step.unrepeatable.is_some();
        self.dependencies.add_inputs(applied.inputs);
        self.dependencies.clock.add(self.monitor.clock());
        Ok(StepOutcome::Applied { outcome: applied.outcome, probes: applied.probes })
    }

    pub fn rollback_of(&mut self, index: usize) -> Result<Rollback> {
        let step = &self.plan.steps[index];
        let outline = liquibase(&mut *self.runner)?.outline_rollback(index)?;
        self.dependencies.add_inputs(outline.inputs);
        self.dependencies.is_unrepeatable |= outline.runs_user_code;
        let is_plain_sql = !step.runs_user_code && !outline.runs_user_code && step.unrepeatable.is_none();
        Ok(Rollback { kind: outline.kind, fits_in_transaction: step.run_in_transaction && is_plain_sql })
    }

    /// The words of a step's definition, of its rollback and of their SQL files, in lower case.
    pub fn words_of(&mut self, index: usize) -> Result<Vec<String>> {
        Ok(liquibase(&mut *self.runner)?.words(index)?)
    }

    /// Has Liquibase open the session for a [`TrialMode::Discarded`] trial of the latest step, while the caller goes on.
    pub fn connect_ahead(&mut self) -> Result<()> {
        let login = login(self.connection());
        liquibase(&mut *self.runner).map(|jvm| jvm.connect_ahead(&login))
    }

    /// Lets `task` roll the latest step back: for [`TrialMode::Committed`] on a copy, and else on the cluster itself.
    pub fn try_rollback<T>(
        &mut self,
        mode: TrialMode,
        task: impl FnOnce(&mut RollbackTrial<'_>) -> Result<T>,
    ) -> Result<T> {
        let mut copy = (mode == TrialMode::Committed).then(|| self.cluster.copy()).transpose()?;
        let (connection, data_folder) = match &copy {
            Some(copy) => (copy.server.connection.clone(), pg_runtime::data_folder(&copy.folder)),
            None => (self.connection().clone(), self.data_folder()),
        };
        let jvm = liquibase(&mut *self.runner)?;
        let mut trial = RollbackTrial::new(jvm, connection, data_folder, self.position.saturating_sub(1), mode);
        let result = task(&mut trial);
        if matches!(result, Ok(_) | Err(Error::Postgres(pg_runtime::Error::Sql { .. }))) {
            self.dependencies.add_inputs(trial.end()?);
        }
        if copy.as_mut().is_some_and(|copy| copy.server.ran_out_of_space()) {
            return Err(self.cluster.no_space());
        }
        copy.map(|copy| self.cluster.discard_copy(copy)).transpose()?;
        self.cluster.require_space().and(result)
    }

    pub(super) fn finish(mut self) -> Result<()> {
        if self.position == self.plan.steps.len() && liquibase(&mut *self.runner)?.can_go_on() {
            self.runner.finish()?;
        } else {
            drop(self.runner);
        }
        self.cluster.discard()
    }
}

fn liquibase(runner: &mut dyn StepRunner) -> Result<&mut Jvm> {
    runner.liquibase().ok_or_else(|| Error::Drift("a stage of SQL files has no changesets".into()))
}
