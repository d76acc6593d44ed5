//! A changelog's steps, run one at a time on a scratch cluster.

use std::path::PathBuf;

use evictor::Phase;
use pg_runtime::ConnectionInfo;
use stage::{Plan, Probe, RollbackKind, Rollbacks, StepFailure, TrialMode};

use super::cluster::ScratchCluster;
use super::dependencies::Dependencies;
use super::trial::RollbackTrial;
use crate::error::{Error, Result};
use crate::job::Job;
use crate::plan::Live;
use crate::resolution::Resolution;
use crate::state::CachedState;
use crate::steps::{Progress, Steps, WatchedSteps};

pub struct ScratchRun<'a, 'e> {
    watched: WatchedSteps<'a>,
    cluster: ScratchCluster<'a, 'e>,
    dependencies: &'a mut Dependencies,
}

pub enum StepOutcome {
    /// `outcome` is that of [`stage::Applied`].
    Applied {
        outcome: Option<String>,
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
        job: &'a Job<'e>,
        plan: &'a Plan,
        live: Live<'a>,
        from: &CachedState,
        parent: &Resolution,
        dependencies: &'a mut Dependencies,
    ) -> Result<Self> {
        let (runner, mut inner) = live.move_to(job, plan, from, parent)?;
        let progress = Progress { events: &job.engine.events, done: from.position, total: plan.steps.len() };
        let steps = Steps::new(plan, runner, &inner.connection, Some(progress));
        let mut watched = WatchedSteps::start(job, steps, &mut inner, from, job.resume_limits(parent.steps.total))?;
        rollbacks(&mut watched)?.begin_check();
        Ok(Self { watched, cluster: ScratchCluster { job, inner }, dependencies })
    }

    /// The index of the next step. `None` at the end, or after a failure that the tool cannot go on from.
    pub fn next_index(&mut self) -> Option<usize> {
        let position = self.watched.position;
        (self.can_go_on() && position < self.watched.steps.plan.steps.len()).then_some(position)
    }

    pub fn connection(&self) -> &ConnectionInfo {
        &self.cluster.inner.connection
    }

    pub fn data_folder(&self) -> PathBuf {
        self.cluster.inner.data_folder()
    }

    /// Runs the next step. Its own session runs the query `probe` around each of its statements.
    pub fn step(&mut self, probe: Option<&str>) -> Result<StepOutcome> {
        let step = &self.watched.steps.plan.steps[self.watched.position];
        self.cluster.keep_within_budget()?;
        let applied = match self.watched.run_next(&mut self.cluster.inner, probe) {
            Err(Error::Step(failure)) => return Ok(StepOutcome::Failed(failure)),
            other => other?.0,
        };
        self.dependencies.is_unrepeatable |= step.unrepeatable.is_some();
        self.dependencies.add_inputs(applied.inputs);
        self.dependencies.clock.add(&self.watched.effects.clock);
        Ok(StepOutcome::Applied { outcome: applied.outcome, probes: applied.probes })
    }

    pub fn rollback_of(&mut self, index: usize) -> Result<Rollback> {
        let step = &self.watched.steps.plan.steps[index];
        let outline = rollbacks(&mut self.watched)?.outline(index)?;
        self.dependencies.add_inputs(outline.inputs);
        self.dependencies.is_unrepeatable |= outline.runs_user_code;
        let is_plain_sql = !step.runs_user_code && !outline.runs_user_code && step.unrepeatable.is_none();
        Ok(Rollback { kind: outline.kind, fits_in_transaction: step.run_in_transaction && is_plain_sql })
    }

    /// The words of a step's definition, of its rollback and of their SQL files, in lower case.
    pub fn words_of(&mut self, index: usize) -> Result<Vec<String>> {
        Ok(rollbacks(&mut self.watched)?.words(index)?)
    }

    /// Opens the session for a [`TrialMode::Discarded`] trial of the latest step, while the caller goes on.
    pub fn connect_ahead(&mut self) -> Result<()> {
        rollbacks(&mut self.watched).map(|tool| tool.connect_ahead(&self.cluster.inner.connection))
    }

    /// Lets `task` roll the latest step back: for [`TrialMode::Committed`] on a copy, and else on the cluster itself.
    pub fn try_rollback<T>(
        &mut self,
        mode: TrialMode,
        task: impl FnOnce(&mut RollbackTrial<'_>) -> Result<T>,
    ) -> Result<T> {
        let copy = (mode == TrialMode::Committed).then(|| self.cluster.copy()).transpose()?;
        let (connection, data_folder) = match &copy {
            Some(copy) => (copy.server.connection.clone(), pg_runtime::data_folder(&copy.folder)),
            None => (self.connection().clone(), self.data_folder()),
        };
        let index = self.watched.position.saturating_sub(1);
        let tool = rollbacks(&mut self.watched)?;
        let mut trial = RollbackTrial { tool, connection, data_folder, index, mode, has_begun: false };
        let result = task(&mut trial);
        if matches!(result, Ok(_) | Err(Error::Postgres(pg_runtime::Error::Sql { .. }))) {
            self.dependencies.add_inputs(trial.end()?);
        }
        copy.map(|copy| self.cluster.discard_copy(copy)).transpose()?;
        self.cluster.inner.require_space(Phase::PrepareStep).and(result)
    }

    pub(super) fn finish(mut self) -> Result<()> {
        if self.watched.position == self.watched.steps.plan.steps.len() && self.can_go_on() {
            self.watched.steps.session().finish()?;
        }
        drop(self.watched);
        self.cluster.discard()
    }

    fn can_go_on(&mut self) -> bool {
        rollbacks(&mut self.watched).is_ok_and(|tool| tool.can_go_on())
    }
}

fn rollbacks<'w>(watched: &'w mut WatchedSteps<'_>) -> Result<&'w mut dyn Rollbacks> {
    let lacking = || Error::usage("the stage's tool cannot roll a step back", "Check a Liquibase changelog.");
    watched.steps.runner.rollbacks().ok_or_else(lacking)
}
