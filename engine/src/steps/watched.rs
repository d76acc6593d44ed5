//! Running steps while following what they do to their session, and noticing when a resumed one lacks something.

use std::time::{Duration, Instant};

use evictor::Phase;
use pg_runtime::Row;
use sql_effects::{Effects, Leftover, Monitor};
use stage::{Applied, Inspection, Session, StepFailure};

use super::plain::Steps;
use crate::cluster::BuildCluster;
use crate::error::{Error, FallbackCause, Result, StartOver};
use crate::event::milliseconds;
use crate::job::{Job, ResumeLimits};
use crate::state::{AgeLimit, CachedState, ClockUse, SideEffects, TrackedLeftover, describe_conflict};

/// The errors of a statement that needs a `currval`, a prepared statement or a cursor.
const SESSION_ERRORS: [&str; 3] = ["55000", "26000", "34000"];

pub(crate) struct WatchedSteps<'a> {
    pub(crate) steps: Steps<'a>,
    /// How many steps have been run or tried.
    pub(crate) position: usize,
    pub(crate) limits: ResumeLimits,
    assume_resumable: bool,
    /// As of the start of the build.
    age_limit: AgeLimit,
    monitor: Monitor,
    /// What the session lacks, since it is not the one that ran the earlier steps.
    lost: Vec<TrackedLeftover>,
    /// As of the latest inspection, and for the clock as of the latest step.
    pub(crate) effects: SideEffects,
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
struct MonitoredSession<'a> {
    session: &'a mut dyn Session,
    error: Option<stage::Error>,
}

impl<'a> WatchedSteps<'a> {
    /// Begins or resumes the session. The cluster holds `from`.
    pub(crate) fn start(
        job: &Job<'_>,
        mut steps: Steps<'a>,
        cluster: &mut BuildCluster<'_>,
        from: &CachedState,
        limits: ResumeLimits,
    ) -> Result<Self> {
        let (plan, position) = (steps.plan, from.position);
        let session = steps.session();
        let started =
            if position == 0 { session.begin() } else { session.resume(&cluster.connection, position, &from.session) };
        let classified = started.map_err(|error| cluster.classify(error.into(), Phase::PrepareStep));
        classified.map_err(|error| limits.could_not_resume(error, plan, position))?;
        let mut monitor = Monitor::default();
        plan.steps[position..].iter().for_each(|step| monitor.expect(&step.forecast.effects));
        ask(&mut steps, |session| monitor.start(session))?;
        Ok(Self {
            steps,
            position,
            limits,
            assume_resumable: job.recipe.assume_resumable,
            age_limit: job.age_limit(),
            monitor,
            lost: from.effects.leftovers.clone(),
            effects: from.effects.clone(),
            resumed_at: position,
            step_started_at: statefs::now(),
        })
    }

    /// Runs the next step. Its own session runs the query `probe` around each of its statements.
    pub(crate) fn run_next(
        &mut self,
        cluster: &mut BuildCluster<'_>,
        probe: Option<&str>,
    ) -> Result<(Applied, Duration)> {
        let index = self.position;
        let step = &self.steps.plan.steps[index];
        let planned = step.forecast.footprint.as_deref();
        self.step_started_at = statefs::now();
        ask(&mut self.steps, |session| self.monitor.before_step(&step.identity, planned, session))?;
        if let Some((query, rollbacks)) = probe.zip(self.steps.runner.rollbacks()) {
            rollbacks.probe_next_step(query);
        }
        self.position += 1;
        let (mut applied, time) =
            self.steps.run(index).map_err(|error| match cluster.classify(error, Phase::PrepareStep) {
                Error::Step(failure) => self.doubt_resume(&failure).unwrap_or(Error::Step(failure)),
                other => other,
            })?;
        // A failure that the changelog tolerates must not be cached if the disk was its cause.
        if applied.outcome.is_some() {
            cluster.require_space(Phase::PrepareStep)?;
        }
        let effects = ask(&mut self.steps, |session| self.monitor.after_step(planned, &applied.sent, session))?;
        if self.steps.runner.session().is_none() {
            self.monitor.end_session();
        }
        self.record_effects(index, &effects, Some(&step.forecast.effects))?;
        self.effects.has_secret |= applied.uses_secret;
        self.effects.handing_on.extend(applied.obstacle.as_ref().map(|_| index));
        applied.inputs.unrepeatable = applied.inputs.unrepeatable.or(effects.outside);
        Ok((applied, time))
    }

    pub(crate) fn inspect(&mut self) -> Result<Boundary> {
        let position = self.position;
        let late = ask(&mut self.steps, |session| self.monitor.catch_up(session))?;
        position.checked_sub(1).map(|index| self.record_effects(index, &late, None)).transpose()?;
        let has_session = self.steps.runner.session().is_some() && !self.steps.plan.is_whole;
        let live = ask(&mut self.steps, |session| self.monitor.leftovers(has_session.then_some(session)))?;
        let inspection = if self.limits.may_save_session {
            self.steps.session().inspect(self.monitor.custom_settings().into_iter().collect())?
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
        let (effects, unrepeatable) = (self.effects.clone(), late.outside);
        Ok(Boundary { session: inspection.notes, obstacle, effects, has_temporary_objects, unrepeatable })
    }

    /// Whether a new server and a new session would have all that these have, as of the latest inspection.
    pub(crate) fn may_restart(&self) -> bool {
        self.limits.may_restart() && self.effects.leftovers.len() == self.lost.len()
    }

    /// Starts the stopped server again, and goes on with what the latest inspection has saved.
    pub(crate) fn restart(&mut self, job: &Job<'_>, cluster: &mut BuildCluster<'_>, notes: &str) -> Result<()> {
        self.resumed_at = self.position;
        let restarted = cluster.restart(job).and_then(|()| self.steps.reconnect(&cluster.connection, notes));
        let classified = restarted.map_err(|error| cluster.classify(error, Phase::PrepareStep));
        classified.map_err(|error| self.limits.could_not_resume(error, self.steps.plan, self.position))
    }

    /// Asks for another attempt, if a plain run might not fail as this step has.
    fn doubt_resume(&self, failure: &StepFailure) -> Option<Error> {
        let is_about_session = failure.sql_state.as_deref().is_some_and(|code| SESSION_ERRORS.contains(&code))
            || failure.message.contains("unrecognized configuration parameter");
        let earlier = &self.steps.plan.steps[..self.resumed_at];
        let first_code = earlier.iter().position(|step| step.runs_user_code).filter(|_| failure.runs_user_code);
        let boundaries = [
            self.lost.iter().map(|lost| lost.since).min(),
            first_code.map(|index| index + 1),
            (is_about_session && !earlier.is_empty()).then_some(1),
        ];
        let reason = format!("{} failed after a resume, which may be the cause", failure.step);
        Some(self.limits.start_before(boundaries.into_iter().flatten().min()?, reason, FallbackCause::Resume))
    }

    /// Both kinds of effects are checked against what the session lacks, but only the actual ones are noted.
    fn record_effects(&mut self, index: usize, actual: &Effects, planned: Option<&Effects>) -> Result<()> {
        let steps = &self.steps.plan.steps;
        let identity = &steps[index].identity;
        let missed = self.lost.iter().filter(|TrackedLeftover { leftover, .. }| {
            leftover.is_noticed_by(actual) || planned.is_some_and(|planned| leftover.is_noticed_by(planned))
        });
        if let Some(TrackedLeftover { leftover, since }) = missed.min_by_key(|lost| lost.since) {
            if !self.assume_resumable {
                let (state, conflict) = (&steps[self.resumed_at - 1].identity, describe_conflict(leftover, identity));
                let reason = format!("the state after {state} cannot be used: {conflict}");
                return Err(self.limits.start_before(*since, reason, FallbackCause::Leftover));
            }
            self.effects.vouched_for.get_or_insert_with(|| leftover.describe());
        }
        if let Some(offset) = actual.stored_time_offset() {
            let moved = self.effects.clock.move_stored_time(identity, offset, self.age_limit);
            moved.map_err(|age| Error::StartOver(StartOver::TimeTooOld(age)))?;
        }
        if actual.may_read_clock() {
            self.effects.clock.add(&ClockUse::of_step(identity, self.step_started_at, actual.clock_offset()));
            self.effects.clock_readers.push(index);
            self.effects.clock_readers.dedup();
        }
        Ok(())
    }
}

fn ask<T>(steps: &mut Steps<'_>, question: impl FnOnce(&mut dyn sql_effects::Session) -> T) -> Result<T> {
    let mut session = MonitoredSession { session: steps.session(), error: None };
    let answer = question(&mut session);
    Ok(session.error.map_or(Ok(answer), Err)?)
}

impl sql_effects::Session for MonitoredSession<'_> {
    fn rows(&mut self, query: &str, parameters: &[&str]) -> Result<Vec<Row>, String> {
        if self.error.is_none() {
            let start = Instant::now();
            let answer = self.session.query(query, parameters);
            tracing::debug!(duration_ms = milliseconds(start.elapsed()), "asked the session");
            match answer {
                Ok(answer) => return answer,
                Err(error) => self.error = Some(error),
            }
        }
        Err("the session has ended".into())
    }
}
