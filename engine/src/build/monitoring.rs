//! Following what the steps of a build do to their session, and noticing when a resumed one lacks something.

use std::time::Instant;

use liquibase_bridge::Inspection;
use pg_runtime::Row;
use sql_effects::{Effects, Footprint, Leftover, Monitor, Session};

use crate::error::{Error, Fallback, FallbackCause, Result, StepFailure};
use crate::event::milliseconds;
use crate::job::Job;
use crate::plan::{Plan, Step};
use crate::stage::StepRunner;
use crate::state::{AgeLimit, ClockUse, SideEffects, TrackedLeftover, describe_conflict};

/// The errors of a statement that needs a `currval`, a prepared statement or a cursor.
const SESSION_ERRORS: [&str; 3] = ["55000", "26000", "34000"];

pub(crate) struct BuildMonitor<'a> {
    plan: &'a Plan,
    assume_resumable: bool,
    /// As of the start of the build.
    age_limit: AgeLimit,
    monitor: Monitor,
    /// What the session lacks, since it is not the one that ran the earlier steps.
    lost: Vec<TrackedLeftover>,
    /// As of the latest capture, and for the clock as of the latest step.
    effects: SideEffects,
    /// The latest boundary at which the session was replaced, or 0.
    resumed_at: usize,
    step_started_at: u64,
}

/// A session at a boundary.
#[derive(Default)]
pub(crate) struct Boundary {
    /// What the runner needs in order to go on.
    pub(crate) session: String,
    /// What keeps any run from going on.
    pub(crate) obstacle: Option<String>,
    pub(crate) effects: SideEffects,
    pub(crate) has_temporary_objects: bool,
    /// Why the steps so far must not be cached, if that has only now come to light.
    pub(crate) unrepeatable: Option<String>,
}

/// Keeps an error of the runner's, which the monitor would take for the server's refusal.
struct RunnerSession<'a> {
    runner: &'a mut dyn StepRunner,
    error: Option<Error>,
}

impl<'a> BuildMonitor<'a> {
    /// `effects` are those of the state at `position`, where the build starts.
    pub(crate) fn new(job: &Job<'_, '_>, plan: &'a Plan, position: usize, effects: SideEffects) -> Self {
        let (assume_resumable, age_limit) = (job.recipe.assume_resumable, job.age_limit());
        let mut monitor = Monitor::default();
        plan.steps[position..].iter().for_each(|step| monitor.expect(&step.outline.effects));
        let lost = effects.leftovers.clone();
        let step_started_at = statefs::now();
        Self { plan, assume_resumable, age_limit, monitor, lost, effects, resumed_at: position, step_started_at }
    }

    pub(crate) fn start(&mut self, runner: &mut dyn StepRunner) -> Result<()> {
        ask(runner, |session| self.monitor.start(session))
    }

    pub(crate) fn before_step(&mut self, runner: &mut dyn StepRunner, index: usize) -> Result<()> {
        self.step_started_at = statefs::now();
        let step = &self.plan.steps[index];
        ask(runner, |session| self.monitor.before_step(&step.identity, step.outline.footprint.as_deref(), session))
    }

    /// Returns why the step must not be cached, if it must not.
    pub(crate) fn after_step(
        &mut self,
        runner: &mut dyn StepRunner,
        index: usize,
        sent: &Footprint,
    ) -> Result<Option<String>> {
        let planned = &self.plan.steps[index].outline;
        let effects = ask(runner, |session| self.monitor.after_step(planned.footprint.as_deref(), sent, session))?;
        if !runner.keeps_session() {
            self.monitor.end_session();
        }
        self.record_effects(index, &effects, Some(&planned.effects))
    }

    pub(crate) fn inspect(&mut self, runner: &mut dyn StepRunner, position: usize, may_save: bool) -> Result<Boundary> {
        let late = ask(runner, |session| self.monitor.catch_up(session))?;
        let unrepeatable = position.checked_sub(1).map(|index| self.record_effects(index, &late, None)).transpose()?;
        let has_session = runner.keeps_session() && !self.plan.is_whole;
        let live = ask(runner, |session| self.monitor.leftovers(has_session.then_some(session)))?;
        let inspection = if may_save {
            runner.inspect(self.monitor.custom_settings().into_iter().collect())?
        } else {
            Inspection { obstacle: Some("a state that could not be saved".into()), notes: String::new() }
        };
        let obstacle = inspection.obstacle.or(live.is_err().then(|| "a state that could not be read".into()));
        let live = live.unwrap_or_default();
        let has_temporary_objects = live.iter().any(|leftover| leftover.is_temporary);
        let held = |leftover: Leftover| {
            let known = self.effects.leftovers.iter().find(|known| known.leftover.what == leftover.what);
            TrackedLeftover { since: known.map_or(position, |known| known.since), leftover }
        };
        // What was lost stays as it was then, since this session cannot answer for it.
        let is_new = |leftover: &Leftover| self.lost.iter().all(|lost| lost.leftover.what != leftover.what);
        let new = live.into_iter().filter(|leftover| leftover.is_temporary || is_new(leftover));
        self.effects.leftovers = self.lost.iter().cloned().chain(new.map(held)).collect();
        for TrackedLeftover { leftover, .. } in self.effects.leftovers.iter().filter(|held| held.since == position) {
            tracing::debug!(position, "from here on the session has {}", leftover.describe());
        }
        let effects = self.effects.clone();
        Ok(Boundary {
            session: inspection.notes,
            obstacle,
            effects,
            has_temporary_objects,
            unrepeatable: unrepeatable.flatten(),
        })
    }

    pub(crate) fn note_secret(&mut self) {
        self.effects.has_secret = true;
    }

    pub(crate) fn clock(&self) -> &ClockUse {
        &self.effects.clock
    }

    /// Whether a new session would have all that this one has, as of the latest inspection.
    pub(crate) fn can_reconnect(&self) -> bool {
        self.effects.leftovers.len() == self.lost.len()
    }

    pub(crate) fn note_reconnect(&mut self, position: usize) {
        self.resumed_at = position;
    }

    /// Where to try again, if a plain run might not fail as this step has.
    pub(crate) fn fallback_after(&self, failure: &StepFailure) -> Option<Fallback> {
        let is_about_session = failure.sql_state.as_deref().is_some_and(|code| SESSION_ERRORS.contains(&code))
            || failure.message.contains("unrecognized configuration parameter");
        let earlier = &self.plan.steps[..self.resumed_at];
        let first_code = earlier.iter().position(|step| step.runs_user_code).filter(|_| failure.runs_user_code);
        let boundaries = [
            self.lost.iter().map(|lost| lost.since).min(),
            first_code.map(|index| index + 1),
            (is_about_session && !earlier.is_empty()).then_some(1),
        ];
        let reason = format!("{} failed after a resume, which may be the cause", failure.step);
        Some(Fallback { before: boundaries.into_iter().flatten().min()?, reason, cause: FallbackCause::Resume })
    }

    /// Both kinds of effects are checked against what the session lacks, but only the actual ones are noted.
    fn record_effects(&mut self, index: usize, actual: &Effects, planned: Option<&Effects>) -> Result<Option<String>> {
        let Step { identity, .. } = &self.plan.steps[index];
        let missed = self.lost.iter().filter(|TrackedLeftover { leftover, .. }| {
            leftover.is_noticed_by(actual) || planned.is_some_and(|planned| leftover.is_noticed_by(planned))
        });
        if let Some(TrackedLeftover { leftover, since }) = missed.min_by_key(|lost| lost.since) {
            if !self.assume_resumable {
                let state = &self.plan.steps[self.resumed_at - 1].identity;
                let reason =
                    format!("the state after {state} cannot be used: {}", describe_conflict(leftover, identity));
                return Err(Error::Fallback(Fallback { before: *since, reason, cause: FallbackCause::Leftover }));
            }
            self.effects.vouched_for.get_or_insert_with(|| leftover.describe());
        }
        if let Some(offset) = actual.stored_time_offset() {
            self.effects.clock.move_stored_time(identity, offset, self.age_limit).map_err(Error::TimeTooOld)?;
        }
        if actual.may_read_clock() {
            self.effects.clock.add(&ClockUse::of_step(identity, self.step_started_at, actual.clock_offset()));
            self.effects.clock_readers.push(index);
            self.effects.clock_readers.dedup();
        }
        Ok(actual.outside.clone())
    }
}

fn ask<T>(runner: &mut dyn StepRunner, question: impl FnOnce(&mut dyn Session) -> T) -> Result<T> {
    let mut session = RunnerSession { runner, error: None };
    let answer = question(&mut session);
    session.error.map_or(Ok(answer), Err)
}

impl Session for RunnerSession<'_> {
    fn rows(&mut self, query: &str, parameters: &[&str]) -> Result<Vec<Row>, String> {
        if self.error.is_none() {
            let start = Instant::now();
            let answer = self.runner.query(query, parameters);
            tracing::debug!(duration_ms = milliseconds(start.elapsed()), "asked the session");
            match answer {
                Ok(answer) => return answer,
                Err(error) => self.error = Some(error),
            }
        }
        Err("the session has ended".into())
    }
}
