//! Running the rest of a plan, and capturing states on the way.

use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use evictor::Phase;
use pg_runtime::is_unlogged_marker;
use statefs::{Captured, NewState, Scan, StateId, Status};

use super::cluster::BuildCluster;
use super::committer::{BuildUsage, Committer, PendingState};
use super::fallback::{could_not_resume, could_not_save};
use super::monitoring::{Boundary, BuildMonitor};
use super::request::BuildRequest;
use super::schedule::Schedule;
use crate::error::{Error, Result};
use crate::event::{milliseconds, whole_milliseconds};
use crate::job::Job;
use crate::keys;
use crate::modes::{OnFailure, Snapshots};
use crate::stage::{StepReporter, StepRunner};
use crate::state::{CachedState, MONITOR_VERSION, Reads, SideEffects, StateNotes, fold_reads};
use crate::tablespaces::refuse_tablespaces;

const QUIET_ATTEMPTS: usize = 3;
const ROOM_CHECK_INTERVAL: Duration = Duration::from_millis(100);
/// The build's folder is measured again when the free space has fallen by this much.
pub(crate) const REMEASURE_BYTES: u64 = 4 << 20;

pub(crate) struct Build<'a, 'e, 'j> {
    job: &'j Job<'e, 'a>,
    request: &'a BuildRequest<'a>,
    cluster: BuildCluster<'j>,
    schedule: Schedule,
    monitor: BuildMonitor<'a>,
    position: usize,
    /// How many boundaries can be cached, counting the one before the first step.
    cacheable: usize,
    /// The notes of the next capture, so far.
    notes: StateNotes,
    reads: Option<host::Digest>,
    replay: Duration,
    size: Measurement,
    /// The size of the cluster at its latest capture.
    captured_bytes: u64,
    room_check: Option<RoomCheck>,
}

/// The latest check of the store's budget.
#[derive(Clone, Copy)]
struct RoomCheck {
    time: Instant,
    was_ample: bool,
}

/// The size of the cluster when it was last measured, and the store's free space at that time.
#[derive(Clone, Copy)]
struct Measurement {
    cluster_bytes: u64,
    free_bytes: u64,
}

impl<'a, 'e, 'j> Build<'a, 'e, 'j> {
    /// Returns the last state, or `None` if the request has it stop early.
    pub(crate) fn run(
        job: &'j Job<'e, 'a>,
        request: &'a BuildRequest<'a>,
        cluster: BuildCluster<'j>,
        mut runner: Box<dyn StepRunner>,
    ) -> Result<Option<CachedState>> {
        let CachedState { position, state, reads, effects } = &request.from;
        let mut build = Self {
            job,
            request,
            cluster,
            schedule: Schedule::new(job.recipe.snapshots, request.plan.steps.len()),
            monitor: BuildMonitor::new(job, request.plan, *position, effects.clone()),
            position: *position,
            cacheable: request.keys.len(),
            notes: StateNotes::default(),
            reads: *reads,
            replay: Duration::from_millis(state.replay_ms),
            size: Measurement { cluster_bytes: state.cluster_bytes, free_bytes: job.engine.store.space()?.free_bytes },
            captured_bytes: state.cluster_bytes,
            room_check: None,
        };
        let usage = BuildUsage { recorded_cluster_bytes: state.cluster_bytes.into(), ..BuildUsage::default() };
        let stepped = std::thread::scope(|scope| {
            let committer = Committer::start(scope, job, &usage);
            let stepped = build.start(&mut *runner).and_then(|()| build.run_steps(&mut *runner, &committer, &usage));
            // The states before a failure are worth keeping.
            committer.finish().and(stepped)
        });
        let stepped = stepped.map_err(|error| build.classify_no_space(error, Phase::PrepareStep));
        if let Err(Error::Step(failure)) = &stepped
            && let Some(fallback) = build.monitor.fallback_after(failure)
        {
            return Err(Error::Fallback(fallback));
        }
        match stepped {
            Err(Error::Step(mut failure))
                if job.recipe.on_failure == OnFailure::Investigative && request.stop_at.is_none() =>
            {
                let saved = build.save_failed(&usage);
                failure.failed_state = saved
                    .inspect_err(|error| {
                        job.engine.host.events.warn(format!("could not save the failed state: {error}"))
                    })
                    .ok();
                return Err(Error::Step(failure));
            }
            other => other?,
        }
        if request.stop_at.is_some() {
            return Ok(None);
        }
        let start = Instant::now();
        let (captured, effects) =
            build.capture_last(runner, &usage).map_err(|error| build.classify_no_space(error, Phase::Snapshot))?;
        let bytes = build.size.cluster_bytes;
        build
            .commit_last(captured, effects, start.elapsed())
            .map(Some)
            .map_err(|error| error.during(Phase::MetadataCommit, bytes))
    }

    fn start(&mut self, runner: &mut dyn StepRunner) -> Result<()> {
        if self.position == 0 {
            runner.begin()?;
        } else {
            let state = &self.request.from.state;
            let notes = StateNotes::of(&self.job.engine.store, state)?;
            self.carry_reads(state.id, &notes);
            let resumed = runner.resume(&self.cluster.connection, self.position, &notes.session);
            resumed.map_err(|error| self.classify_resume_error(error))?;
        }
        self.monitor.start(runner)
    }

    fn classify_resume_error(&mut self, error: Error) -> Error {
        let error = self.classify_no_space(error, Phase::PrepareStep);
        could_not_resume(error, self.request.plan, self.position)
    }

    fn classify_capture_error(&mut self, error: Error) -> Error {
        let error = self.classify_no_space(error, Phase::Snapshot);
        if self.request.limits.may_save_session {
            could_not_save(error, self.request.plan, self.position)
        } else {
            error
        }
    }

    fn run_steps(&mut self, runner: &mut dyn StepRunner, committer: &Committer<'_>, usage: &BuildUsage) -> Result<()> {
        let total = self.request.plan.steps.len();
        while self.position < self.request.stop_at.unwrap_or(total) {
            let ample = self.make_room_for_step(usage)?;
            self.run_step(runner)?;
            // What comes after the last cacheable boundary always runs, so that boundary is worth the most.
            let is_last_cacheable =
                self.position + 1 == self.cacheable && self.job.recipe.snapshots != Snapshots::Final;
            let wanted = match self.request.stop_at {
                Some(boundary) => self.position == boundary,
                None => {
                    self.position < total
                        && (is_last_cacheable || self.schedule.wants(self.position, committer.is_behind()))
                }
            };
            if wanted && ample && self.request.limits.may_save_session && self.position < self.cacheable {
                let start = Instant::now();
                let captured =
                    self.capture_running(runner, usage).map_err(|error| self.classify_capture_error(error))?;
                let pause = start.elapsed();
                self.schedule.captured(pause);
                let claims_done = self.position - self.request.from.position;
                if captured.is_some_and(|captured| !committer.send(PendingState { captured, pause, claims_done })) {
                    break;
                }
            }
        }
        Ok(())
    }

    fn run_step(&mut self, runner: &mut dyn StepRunner) -> Result<()> {
        let BuildRequest { plan, offset, stop_at, .. } = self.request;
        let reporter = StepReporter {
            step: &plan.steps[self.position],
            position: offset + self.position + 1,
            total: offset + plan.steps.len(),
            events: stop_at.is_none().then_some(&self.job.engine.events),
        };
        self.monitor.before_step(runner, self.position)?;
        let (applied, time) = reporter.run(runner, self.position)?;
        // A failure that the changelog tolerates must not be cached if the disk was its cause.
        if applied.outcome != "executed" && self.cluster.ran_out_of_space() {
            return Err(Error::NoSpace { phase: Phase::PrepareStep, held_bytes: self.size.cluster_bytes });
        }
        reporter.report_applied(applied.outcome, time);
        let outside_data = self.monitor.after_step(runner, self.position, &applied.sent)?;
        if applied.uses_secret {
            self.monitor.note_secret();
        }
        self.schedule.ran(time);
        self.position += 1;
        self.replay += time;

        if let Some(observations) = applied.inputs.reads {
            self.reads = fold_reads(self.reads, &observations);
            let none = || Reads { search_path: self.request.plan.search_path, observations: Vec::new() };
            self.notes.reads.get_or_insert_with(none).observations.extend(observations);
        }
        self.stop_caching(applied.inputs.unrepeatable.or(outside_data));
        Ok(())
    }

    /// Takes the reason why the latest step's result may depend on more than its inputs.
    fn stop_caching(&mut self, reason: Option<String>) {
        if let Some(reason) = reason
            && !self.job.recipe.assume_repeatable
            && self.position < self.cacheable
        {
            self.cacheable = self.position;
            self.job.engine.host.events.warn(not_cached(&self.request.plan.steps[self.position - 1].identity, &reason));
        }
    }

    fn inspect(&mut self, runner: &mut dyn StepRunner) -> Result<Boundary> {
        let mut boundary = self.monitor.inspect(runner, self.position, self.request.limits.may_save_session)?;
        self.stop_caching(boundary.unrepeatable.take());
        Ok(boundary)
    }

    /// Captures a boundary after which the build goes on, unless no build could go on from it.
    fn capture_running(&mut self, runner: &mut dyn StepRunner, usage: &BuildUsage) -> Result<Option<Captured>> {
        let mut last = Instant::now();
        let mut lap = || milliseconds(std::mem::replace(&mut last, Instant::now()).elapsed());
        let boundary = self.inspect(runner)?;
        let session_ms = lap();
        let is_useful = boundary.obstacle.is_none() && self.position < self.cacheable;
        for _ in (0..QUIET_ATTEMPTS).filter(|_| is_useful) {
            if !runner.begin_capture()? {
                break;
            }
            let checkpoint_ms = lap();
            let scan = self.cluster.capturer.scan()?;
            let listing_ms = lap();
            // Crash recovery would empty an unlogged table.
            if scan.files().any(is_unlogged_marker) {
                if !self.request.limits.may_restart() || !self.monitor.can_reconnect() {
                    return runner.end_capture().map(|_| None);
                }
                self.cluster.shut_down()?;
                let scan = self.cluster.capturer.scan()?;
                let captured = self.capture(&scan, &boundary, usage)?;
                let restarted = self.cluster.restart(self.job);
                let reconnected =
                    restarted.and_then(|()| runner.reconnect(&self.cluster.connection, &boundary.session));
                reconnected.map_err(|error| self.classify_resume_error(error))?;
                self.monitor.note_reconnect(self.position);
                return Ok(Some(self.accept(captured)));
            }
            let captured = self.capture(&scan, &boundary, usage)?;
            let pages_ms = lap();
            if runner.end_capture()? {
                tracing::debug!(session_ms, checkpoint_ms, listing_ms, pages_ms, release_ms = lap(), "captured");
                return Ok(Some(self.accept(captured)));
            }
            self.cluster.capturer.discard(captured)?;
        }
        Ok(None)
    }

    fn capture_last(&mut self, mut runner: Box<dyn StepRunner>, usage: &BuildUsage) -> Result<(Captured, SideEffects)> {
        let boundary = self.inspect(&mut *runner).map_err(|error| self.classify_capture_error(error))?;
        runner.finish()?;
        self.cluster.shut_down()?;
        let scan = self.cluster.capturer.scan()?;
        let captured = self.capture(&scan, &boundary, usage)?;
        Ok((self.accept(captured), boundary.effects))
    }

    /// The state gets a key that no look-up can ask for.
    fn save_failed(&mut self, usage: &BuildUsage) -> Result<StateId> {
        self.position += 1;
        self.cacheable = 0;
        self.cluster.shut_down()?;
        let boundary = Boundary { obstacle: Some("a failed step".into()), ..Boundary::default() };
        let scan = self.cluster.capturer.scan()?;
        let mut captured = self.capture(&scan, &boundary, usage)?;
        captured.state.status = Status::Failed;
        captured.state.single_use = false;
        let id = captured.state.id;
        self.job.work()?.commit(&mut [captured], self.size.cluster_bytes)?;
        Ok(id)
    }

    fn commit_last(self, captured: Captured, effects: SideEffects, pause: Duration) -> Result<CachedState> {
        let work = self.job.work()?;
        let state = captured.state.clone();
        let mut last = [captured];
        self.job.commit(&mut last, state.cluster_bytes)?;
        self.job.engine.events.snapshot(&last[0].state, pause);
        if self.request.is_last_stage && self.job.hands_over_folder(&state)? {
            *self.job.last_folder() = Some(self.cluster.data_folder());
        } else {
            self.cluster.capturer.into_tree()?;
        }
        work.release_claims(usize::MAX)?;
        let state = self.job.engine.store.read(|catalog| catalog.existing_state(state.id))?;
        Ok(CachedState { position: self.position, state, reads: self.reads, effects })
    }

    fn capture(&mut self, scan: &Scan, boundary: &Boundary, usage: &BuildUsage) -> Result<Captured> {
        refuse_tablespaces(scan)?;
        self.note_size(scan)?;
        // Rewritten pages add to this, and compression takes from it.
        self.make_room(Phase::Snapshot, self.size.cluster_bytes.saturating_sub(self.captured_bytes), usage)?;
        let step = self.position.checked_sub(1).map(|index| &self.request.plan.steps[index]);
        let key = self.request.keys.get(self.position).filter(|_| self.position < self.cacheable);
        let notes = StateNotes {
            session: boundary.session.clone(),
            obstacle: boundary.obstacle.clone(),
            monitor_version: MONITOR_VERSION,
            side_effects: boundary.effects.clone(),
            has_temporary_objects: boundary.has_temporary_objects && self.cluster.is_running(),
            ..self.notes.clone()
        };
        let new = NewState {
            key: key.copied().unwrap_or_else(keys::single_use),
            engine: self.job.stored_engine(),
            source: self.request.source,
            step: Some(statefs::Step {
                position: self.request.depth + self.position,
                identity: step.map_or("(an empty plan)", |step| &step.identity).into(),
                hash: step.map(|step| step.digest.to_string()).unwrap_or_default(),
                run_in_transaction: step.is_none_or(|step| step.run_in_transaction),
            }),
            resumable: notes.obstacle.is_none() && boundary.effects.leftovers.is_empty(),
            conditional: notes.reads.is_some() || notes.earlier_reads.is_some(),
            single_use: key.is_none(),
            replay_ms: whole_milliseconds(self.replay),
            notes: serde_json::to_vec(&notes).map_err(std::io::Error::from)?,
        };
        Ok(self.cluster.capturer.capture(scan, new)?)
    }

    fn accept(&mut self, mut captured: Captured) -> Captured {
        self.cluster.capturer.accept(&mut captured);
        let notes = std::mem::take(&mut self.notes);
        let state = &captured.state;
        self.carry_reads(state.id, &notes);
        self.captured_bytes = state.cluster_bytes;
        captured
    }

    fn carry_reads(&mut self, parent: StateId, its_notes: &StateNotes) {
        self.notes.earlier_reads = its_notes.reads.as_ref().map(|_| parent).or(its_notes.earlier_reads);
    }

    /// A check takes as long as a short step, so it is left out while the latest one is fresh.
    fn make_room_for_step(&mut self, usage: &BuildUsage) -> Result<bool> {
        if let Some(RoomCheck { time, was_ample }) = self.room_check
            && time.elapsed() < ROOM_CHECK_INTERVAL
            && !self.may_have_grown()?
        {
            return Ok(was_ample);
        }
        self.make_room(Phase::PrepareStep, 0, usage)
    }

    fn may_have_grown(&self) -> Result<bool> {
        Ok(self.job.engine.store.space()?.free_bytes + REMEASURE_BYTES < self.size.free_bytes)
    }

    fn make_room(&mut self, phase: Phase, expected_bytes: u64, usage: &BuildUsage) -> Result<bool> {
        if self.may_have_grown()? {
            let scan = self.cluster.capturer.scan()?;
            self.note_size(&scan)?;
        }
        let growth = self.size.cluster_bytes.saturating_sub(usage.recorded_cluster_bytes.load(Ordering::Relaxed));
        let unrecorded_bytes = growth + usage.uncommitted_bytes.load(Ordering::Relaxed);
        let request = evictor::SpaceRequest { unrecorded_bytes, ..self.job.space_request(phase, expected_bytes, None) };
        let was_ample = self.job.make_room(request)?;
        self.room_check = Some(RoomCheck { time: Instant::now(), was_ample });
        Ok(was_ample)
    }

    fn note_size(&mut self, scan: &Scan) -> Result<()> {
        let free_bytes = self.job.engine.store.space()?.free_bytes;
        self.size = Measurement { cluster_bytes: scan.allocated_bytes, free_bytes };
        Ok(())
    }

    fn classify_no_space(&mut self, error: Error, phase: Phase) -> Error {
        let held_bytes =
            self.cluster.capturer.scan().map_or(0, |scan| scan.allocated_bytes).max(self.size.cluster_bytes);
        match error {
            Error::Step(_) | Error::Liquibase(_) if self.cluster.ran_out_of_space() => {
                Error::NoSpace { phase, held_bytes }
            }
            other => other.during(phase, held_bytes),
        }
    }
}

pub(crate) fn not_cached(step: &str, reason: &str) -> String {
    format!("{step} and the steps after it are not cached, because {reason}; --assume-repeatable caches them")
}
