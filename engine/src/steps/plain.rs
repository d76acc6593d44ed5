//! Running steps one at a time, and reporting each.

use std::time::{Duration, Instant};

use pg_runtime::ConnectionInfo;
use stage::{Applied, Plan, Runner, Session};

use super::needs;
use super::own_session::OwnSession;
use crate::error::{Error, Result};
use crate::event::{Event, Events, milliseconds};

pub(crate) struct Steps<'a> {
    pub(crate) plan: &'a Plan,
    pub(crate) runner: Box<dyn Runner>,
    own: OwnSession,
    /// `None` for steps that are not to be shown.
    pub(crate) progress: Option<Progress<'a>>,
}

/// Gives each step its place among all that the user is shown.
#[derive(Clone, Copy)]
pub(crate) struct Progress<'a> {
    pub(crate) events: &'a Events,
    pub(crate) done: usize,
    pub(crate) total: usize,
}

impl<'a> Steps<'a> {
    pub(crate) fn new(
        plan: &'a Plan,
        runner: Box<dyn Runner>,
        server: &ConnectionInfo,
        progress: Option<Progress<'a>>,
    ) -> Self {
        Self { plan, runner, own: OwnSession::new(server.clone()), progress }
    }

    /// Runs the plan from its start to its end. `is_wanted` is asked before each step.
    pub(crate) fn run_all(&mut self, mut is_wanted: impl FnMut(usize) -> Result<bool>) -> Result<()> {
        self.session().begin()?;
        for index in 0..self.plan.steps.len() {
            if is_wanted(index)? {
                self.run(index)?;
            }
        }
        Ok(self.session().finish()?)
    }

    /// Also returns how long the step took.
    pub(super) fn run(&mut self, index: usize) -> Result<(Applied, Duration)> {
        let step = &self.plan.steps[index];
        self.progress.iter_mut().for_each(|progress| progress.done += 1);
        let progress = self.progress;
        let report = |event: &dyn Fn(String, usize, usize) -> Event| {
            if let Some(Progress { events, done, total }) = progress {
                events.emit(event(step.identity.clone(), done, total.max(done)));
            }
        };
        report(&|step, position, total| Event::StepStarted { step, position, total });
        self.own.connection = None;
        let start = Instant::now();
        let mut applied = match self.runner.run(step, &self.own.server) {
            Err(stage::Error::Step(mut failure)) => {
                let sql_state = &failure.sql_state;
                report(&|step, position, total| Event::StepFailed {
                    step,
                    position,
                    total,
                    sql_state: sql_state.clone(),
                });
                (failure.index, failure.are_earlier_steps_kept) = (index, !self.plan.is_whole);
                failure.placeholders.clone_from(&step.forecast.effects.prerequisites.placeholders);
                let later = self.plan.steps[index..].iter().map(|step| &step.forecast.effects.prerequisites);
                failure.later_placeholders = later.flat_map(|needs| needs.bare_placeholders.clone()).collect();
                if failure.sql_state.is_some() {
                    let found = needs::extensions(&self.plan.steps[index..], &self.own.server);
                    failure.extensions =
                        found.inspect_err(|error| tracing::debug!(%error, "could not list the extensions")).ok();
                }
                return Err(Error::Step(failure));
            }
            other => other?,
        };
        let time = start.elapsed();
        let (outcome, duration_ms) = (applied.outcome.as_deref().unwrap_or("executed"), milliseconds(time));
        report(&|step, position, total| Event::StepApplied {
            step,
            position,
            total,
            outcome: outcome.into(),
            duration_ms,
        });
        self.own.connection = applied.connection.take();
        self.own.obstacle = self.own.obstacle.take().or_else(|| applied.obstacle.clone());
        Ok((applied, time))
    }

    /// The runner's, or else the engine's own.
    pub(crate) fn session(&mut self) -> &mut dyn Session {
        self.runner.session().unwrap_or(&mut self.own)
    }

    /// Goes on after a restart of the server.
    pub(super) fn reconnect(&mut self, server: &ConnectionInfo, notes: &str) -> Result<()> {
        self.own.server = server.clone();
        Ok(self.session().reconnect(server, notes)?)
    }
}
