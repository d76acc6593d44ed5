//! What the engine asks of a stage, be it Liquibase or SQL.

use std::time::{Duration, Instant};

use answers::Input;
use host::Digest;
use liquibase_bridge::{Applied, Inspection, Jvm};
use pg_runtime::{ConnectionInfo, Row};
use statefs::{CacheKey, Source};

use crate::error::{Error, Result};
use crate::event::{Event, Events, milliseconds};
use crate::plan::{Plan, Step};

pub(crate) trait Stage {
    fn source(&self) -> Source;

    /// Covers what the stage is asked to do.
    fn request(&self) -> Digest;

    /// Stays the same through edits, so that `plan` can find an earlier version to compare with.
    fn name(&self) -> String;

    /// The plan on top of `root`, if it can be had without a server.
    fn known_plan(&mut self, root: CacheKey) -> Result<Option<Plan>>;

    /// The manifests that it has used or made, by their keys and hashes.
    fn manifests(&self) -> Vec<(CacheKey, Digest)> {
        Vec::new()
    }

    /// For each step, whether its text shows that it reads the clock.
    fn clock_readers(&self, plan: &Plan) -> Vec<bool> {
        plan.steps.iter().map(|step| step.reads_clock).collect()
    }

    fn holds(&self, observation: &Input) -> bool;

    /// Tells the host which of the values that its cached steps read as they ran are secret.
    fn learn_secrets(&self, _reads: &[Input]) {}

    /// Starts what is slow to start, so that it runs while the caller starts a server.
    fn warm_up(&mut self) -> Result<()>;

    /// Whether any server will do for [`Self::open`], since the plan does not depend on it.
    fn plans_without_server(&self) -> bool {
        false
    }

    /// Runs the whole stage in one go, as it would be run without pgstrata.
    fn run_without_cache(&mut self, connection: &ConnectionInfo) -> Result<()>;

    /// Begins what [`Self::open`] does on this server, and returns at once.
    fn start_planning(&mut self, _connection: &ConnectionInfo) -> Result<()> {
        Ok(())
    }

    /// The latest plan that [`Self::known_plan`] has looked at, whether or not it holds.
    fn earlier_plan(&mut self) -> Option<EarlierPlan> {
        None
    }

    /// Plans on a server that holds the stage's parent, and gives the runner that can apply the plan.
    fn open(&mut self, connection: &ConnectionInfo, root: Option<CacheKey>) -> Result<(Plan, Box<dyn StepRunner>)>;
}

pub(crate) struct EarlierPlan {
    pub(crate) plan: Plan,
    /// A guess at how many of its steps the new plan begins with.
    pub(crate) unchanged_steps: usize,
}

/// Applies a plan a step at a time.
pub(crate) trait StepRunner {
    /// Starts on the server that the plan was made on.
    fn begin(&mut self) -> Result<()>;

    /// Starts after `position` steps, on a server that holds them.
    fn resume(&mut self, connection: &ConnectionInfo, position: usize, notes: &str) -> Result<()>;

    /// Goes on where it was, after a restart of the server.
    fn reconnect(&mut self, connection: &ConnectionInfo, notes: &str) -> Result<()>;

    fn step(&mut self, index: usize, step: &Step) -> Result<Applied>;

    /// Whether all steps share one session. If not, each has its own.
    fn keeps_session(&self) -> bool;

    /// Runs a query in the session of the latest step. The inner error is the server's reason for refusing it.
    fn query(&mut self, query: &str, parameters: &[&str]) -> Result<Result<Vec<Row>, String>>;

    /// Saves what a new session can be given, among it the values of these custom settings.
    fn inspect(&mut self, custom_settings: Vec<String>) -> Result<Inspection>;

    /// Has the server write everything out, with no changelog lock held. Returns whether that could be done.
    fn begin_capture(&mut self) -> Result<bool>;

    /// Returns whether the server has written nothing since the capture began.
    fn end_capture(&mut self) -> Result<bool>;

    /// For what only changesets have, such as rollbacks.
    fn liquibase(&mut self) -> Option<&mut Jvm> {
        None
    }

    fn finish(self: Box<Self>) -> Result<()>;
}

/// Runs a step, and reports it with its place among all steps of the recipe.
#[derive(Clone, Copy)]
pub(crate) struct StepReporter<'a> {
    pub(crate) step: &'a Step,
    pub(crate) position: usize,
    pub(crate) total: usize,
    /// `None` for a step that has been shown before.
    pub(crate) events: Option<&'a Events>,
}

impl StepReporter<'_> {
    /// Reports its start and a failure, and returns how long it took.
    pub(crate) fn run(&self, runner: &mut dyn StepRunner, index: usize) -> Result<(Applied, Duration)> {
        let Self { step, position, total, .. } = *self;
        self.emit(Event::StepStarted { step: step.identity.clone(), position, total });
        let start = Instant::now();
        let applied = runner.step(index, step).inspect_err(|error| {
            if let Error::Step(failure) = error {
                let sql_state = failure.sql_state.clone();
                self.emit(Event::StepFailed { step: step.identity.clone(), position, total, sql_state });
            }
        })?;
        Ok((applied, start.elapsed()))
    }

    pub(crate) fn report_applied(&self, outcome: String, time: Duration) {
        let Self { step, position, total, .. } = *self;
        let duration_ms = milliseconds(time);
        self.emit(Event::StepApplied { step: step.identity.clone(), position, total, outcome, duration_ms });
    }

    fn emit(&self, event: Event) {
        if let Some(events) = self.events {
            events.emit(event);
        }
    }
}
