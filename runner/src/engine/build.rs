//! Running the rest of a plan, and capturing states on the way.

use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use evictor::Phase;
use pg_runtime::is_unlogged_marker;
use statefs::{CacheKey, Captured, NewState, Scan, Source, StateId, Status};

use super::committer::{Committer, Parcel, Tally};
use super::fallback::{Limits, could_not_resume, could_not_save};
use super::job::Job;
use super::lookup::{self, Found, Notes, Reads};
use super::monitoring::{Boundary, BuildMonitor};
use super::site::Site;
use super::stage::{Driver, ShownStep};
use super::validity::SideEffects;
use crate::error::{Error, Result};
use crate::event::{milliseconds, whole_milliseconds};
use crate::keys;
use crate::plan::Plan;
use crate::recipe::OnFailure;
use crate::schedule::{Schedule, Snapshots};

const QUIET_ATTEMPTS: usize = 3;
/// The build's folder is measured again when the free space has fallen by this much.
const REMEASURE_BYTES: u64 = 4 << 20;

/// What a build is to do.
pub(super) struct Order<'a> {
    pub(super) plan: &'a Plan,
    /// The keys of the boundaries that can be cached.
    pub(super) keys: &'a [CacheKey],
    /// The state that the site holds: one of this stage's, or at position 0 the stage's parent.
    pub(super) from: Found,
    /// How many steps the earlier stages have.
    pub(super) offset: usize,
    /// How many steps lie between the base and the stage.
    pub(super) depth: usize,
    pub(super) source: Source,
    /// Only get to this boundary and capture it, without a word about steps that have been shown before.
    pub(super) salvage: Option<usize>,
    pub(super) limits: Limits,
}

pub(super) struct Build<'a, 'e, 'j> {
    job: &'j Job<'e, 'a>,
    order: &'a Order<'a>,
    site: Site<'j>,
    schedule: Schedule,
    monitor: BuildMonitor<'a>,
    position: usize,
    /// How many boundaries can be cached, counting the one before the first step.
    cacheable: usize,
    /// The notes of the next capture, so far.
    notes: Notes,
    reads: Option<host::Digest>,
    replay: Duration,
    /// The size of the site when it was last measured and last captured, and the free space at that measurement.
    bytes: u64,
    captured_bytes: u64,
    free_bytes: u64,
}

impl<'a, 'e, 'j> Build<'a, 'e, 'j> {
    /// Returns the last state, or `None` for a salvage.
    pub(super) fn run(
        job: &'j Job<'e, 'a>,
        order: &'a Order<'a>,
        site: Site<'j>,
        mut driver: Box<dyn Driver>,
    ) -> Result<Option<Found>> {
        let Found { position, state, reads, effects } = &order.from;
        let mut build = Self {
            job,
            order,
            site,
            schedule: Schedule::new(job.recipe.snapshots, order.plan.steps.len()),
            monitor: BuildMonitor::new(order.plan, *position, effects.clone(), job.recipe.assume_resumable),
            position: *position,
            cacheable: order.keys.len(),
            notes: Notes::default(),
            reads: *reads,
            replay: Duration::from_millis(state.replay_ms),
            bytes: state.cluster_bytes,
            captured_bytes: state.cluster_bytes,
            free_bytes: job.engine.store.space()?.free_bytes,
        };
        let tally = Tally { recorded_cluster_bytes: state.cluster_bytes.into(), ..Tally::default() };
        let stepped = std::thread::scope(|scope| {
            let committer = Committer::start(scope, job, &tally);
            let stepped = build.start(&mut *driver).and_then(|()| build.run_steps(&mut *driver, &committer, &tally));
            // The states before a failure are worth keeping.
            committer.finish().and(stepped)
        });
        let stepped = stepped.map_err(|error| build.blame_space(error, Phase::PrepareStep));
        if let Err(Error::Step(failure)) = &stepped
            && let Some(fallback) = build.monitor.doubt_failure(failure)
        {
            return Err(Error::Fallback(fallback));
        }
        match stepped {
            Err(Error::Step(mut failure))
                if job.recipe.on_failure == OnFailure::Investigative && order.salvage.is_none() =>
            {
                let saved = build.save_failed(&tally);
                failure.failed_state =
                    saved.inspect_err(|error| tracing::warn!("could not save the failed state: {error}")).ok();
                return Err(Error::Step(failure));
            }
            other => other?,
        }
        if order.salvage.is_some() {
            return Ok(None);
        }
        let start = Instant::now();
        let (captured, effects) =
            build.capture_last(driver, &tally).map_err(|error| build.blame_space(error, Phase::Snapshot))?;
        let bytes = build.bytes;
        build
            .commit_last(captured, effects, start.elapsed())
            .map(Some)
            .map_err(|error| error.during(Phase::MetadataCommit, bytes))
    }

    fn start(&mut self, driver: &mut dyn Driver) -> Result<()> {
        if self.position == 0 {
            driver.begin()?;
        } else {
            let state = &self.order.from.state;
            let notes = Notes::of(&self.job.engine.store, state)?;
            self.carry_reads(state.id, &notes);
            let resumed = driver.resume(&self.site.connection, self.position, &notes.session);
            resumed.map_err(|error| self.blame_resume(error))?;
        }
        self.monitor.start(driver)
    }

    fn blame_resume(&mut self, error: Error) -> Error {
        let error = self.blame_space(error, Phase::PrepareStep);
        could_not_resume(error, self.order.plan, self.position)
    }

    fn blame_capture(&mut self, error: Error) -> Error {
        let error = self.blame_space(error, Phase::Snapshot);
        if self.order.limits.may_save_session { could_not_save(error, self.order.plan, self.position) } else { error }
    }

    fn run_steps(&mut self, driver: &mut dyn Driver, committer: &Committer<'_>, tally: &Tally) -> Result<()> {
        let total = self.order.plan.steps.len();
        while self.position < self.order.salvage.unwrap_or(total) {
            let ample = self.make_room(Phase::PrepareStep, 0, tally)?;
            self.run_step(driver)?;
            // What comes after the last cacheable boundary always runs, so that boundary is worth the most.
            let is_last_cacheable =
                self.position + 1 == self.cacheable && self.job.recipe.snapshots != Snapshots::Final;
            let wanted = match self.order.salvage {
                Some(boundary) => self.position == boundary,
                None => {
                    self.position < total
                        && (is_last_cacheable || self.schedule.wants(self.position, committer.is_behind()))
                }
            };
            if wanted && ample && self.order.limits.may_save_session && self.position < self.cacheable {
                let start = Instant::now();
                let captured = self.capture_running(driver, tally).map_err(|error| self.blame_capture(error))?;
                let pause = start.elapsed();
                self.schedule.captured(pause);
                let settled = self.position - self.order.from.position;
                if captured.is_some_and(|captured| !committer.send(Parcel { captured, pause, settled })) {
                    break;
                }
            }
        }
        Ok(())
    }

    fn run_step(&mut self, driver: &mut dyn Driver) -> Result<()> {
        let Order { plan, offset, salvage, .. } = self.order;
        let shown = ShownStep {
            step: &plan.steps[self.position],
            position: offset + self.position + 1,
            total: offset + plan.steps.len(),
            events: salvage.is_none().then_some(&self.job.engine.events),
        };
        self.monitor.before_step(driver, self.position)?;
        let (applied, time) = shown.run(driver, self.position)?;
        // A failure that the changelog tolerates must not be cached if the disk was its cause.
        if applied.outcome != "executed" && self.site.ran_out_of_space() {
            return Err(Error::NoSpace { phase: Phase::PrepareStep, held_bytes: self.bytes });
        }
        shown.tell_applied(applied.outcome, time);
        let outside_data = self.monitor.after_step(driver, self.position, &applied.sent)?;
        self.schedule.ran(time);
        self.position += 1;
        self.replay += time;

        if let Some(observations) = applied.reads {
            self.reads = lookup::fold(self.reads, &observations);
            let none = || Reads { search_path: self.order.plan.search_path, observations: Vec::new() };
            self.notes.reads.get_or_insert_with(none).observations.extend(observations);
        }
        self.stop_caching(applied.unrepeatable.or(outside_data));
        Ok(())
    }

    /// Takes the reason why the latest step's result may depend on more than its inputs.
    fn stop_caching(&mut self, reason: Option<String>) {
        if let Some(reason) = reason
            && !self.job.recipe.assume_repeatable
            && self.position < self.cacheable
        {
            self.cacheable = self.position;
            self.job.engine.events.warn(not_cached(&self.order.plan.steps[self.position - 1].identity, &reason));
        }
    }

    fn inspect(&mut self, driver: &mut dyn Driver) -> Result<Boundary> {
        let (boundary, outside_data) =
            self.monitor.inspect(driver, self.position, self.order.limits.may_save_session)?;
        self.stop_caching(outside_data);
        Ok(boundary)
    }

    /// Captures a boundary after which the build goes on, unless no build could go on from it.
    fn capture_running(&mut self, driver: &mut dyn Driver, tally: &Tally) -> Result<Option<Captured>> {
        let mut last = Instant::now();
        let mut lap = || milliseconds(std::mem::replace(&mut last, Instant::now()).elapsed());
        let boundary = self.inspect(driver)?;
        let session_ms = lap();
        let is_useful = boundary.obstacle.is_none() && self.position < self.cacheable;
        for _ in (0..QUIET_ATTEMPTS).filter(|_| is_useful) {
            if !driver.begin_capture()? {
                break;
            }
            let checkpoint_ms = lap();
            let scan = self.site.capturer.scan()?;
            let listing_ms = lap();
            // Crash recovery would empty an unlogged table.
            if scan.files().any(is_unlogged_marker) {
                if !self.order.limits.may_restart() || !self.monitor.can_reconnect() {
                    return driver.end_capture().map(|_| None);
                }
                self.site.shut_down()?;
                let scan = self.site.capturer.scan()?;
                let captured = self.capture(&scan, &boundary, tally)?;
                let restarted = self.site.restart(self.job);
                let reconnected = restarted.and_then(|()| driver.reconnect(&self.site.connection, &boundary.session));
                reconnected.map_err(|error| self.blame_resume(error))?;
                self.monitor.note_reconnect(self.position);
                return Ok(Some(self.accept(captured)));
            }
            let captured = self.capture(&scan, &boundary, tally)?;
            let pages_ms = lap();
            if driver.end_capture()? {
                tracing::debug!(session_ms, checkpoint_ms, listing_ms, pages_ms, release_ms = lap(), "captured");
                return Ok(Some(self.accept(captured)));
            }
            self.site.capturer.discard(captured)?;
        }
        Ok(None)
    }

    fn capture_last(&mut self, mut driver: Box<dyn Driver>, tally: &Tally) -> Result<(Captured, SideEffects)> {
        let boundary = self.inspect(&mut *driver).map_err(|error| self.blame_capture(error))?;
        driver.finish()?;
        self.site.shut_down()?;
        let scan = self.site.capturer.scan()?;
        let captured = self.capture(&scan, &boundary, tally)?;
        Ok((self.accept(captured), boundary.effects))
    }

    /// The state gets a key that no look-up can ask for.
    fn save_failed(&mut self, tally: &Tally) -> Result<StateId> {
        self.position += 1;
        self.cacheable = 0;
        self.site.shut_down()?;
        let boundary = Boundary { obstacle: Some("a failed step".into()), ..Boundary::default() };
        let scan = self.site.capturer.scan()?;
        let mut captured = self.capture(&scan, &boundary, tally)?;
        captured.state.status = Status::Failed;
        captured.state.single_use = false;
        let id = captured.state.id;
        self.job.work()?.commit(&mut [captured], self.bytes)?;
        Ok(id)
    }

    fn commit_last(self, captured: Captured, effects: SideEffects, pause: Duration) -> Result<Found> {
        let work = self.job.work()?;
        let state = captured.state.clone();
        let mut last = [captured];
        self.job.commit(&mut last, state.cluster_bytes)?;
        self.job.engine.events.snapshot(&last[0].state, pause);
        self.site.capturer.into_tree()?;
        work.release_claims(usize::MAX)?;
        let state = self.job.engine.store.read(|catalog| catalog.existing_state(state.id))?;
        Ok(Found { position: self.position, state, reads: self.reads, effects })
    }

    fn capture(&mut self, scan: &Scan, boundary: &Boundary, tally: &Tally) -> Result<Captured> {
        refuse_tablespaces(scan)?;
        self.note_size(scan)?;
        // Rewritten pages add to this, and compression takes from it.
        self.make_room(Phase::Snapshot, self.bytes.saturating_sub(self.captured_bytes), tally)?;
        let step = self.position.checked_sub(1).map(|index| &self.order.plan.steps[index]);
        let key = self.order.keys.get(self.position).filter(|_| self.position < self.cacheable);
        let notes = Notes {
            session: boundary.session.clone(),
            obstacle: boundary.obstacle.clone(),
            side_effects: Some(boundary.effects.clone()),
            has_temporary_objects: boundary.has_temporary_objects && self.site.is_running(),
            ..self.notes.clone()
        };
        let new = NewState {
            key: key.copied().unwrap_or_else(keys::single_use),
            engine: self.job.stored_engine(),
            source: self.order.source,
            step: Some(statefs::Step {
                position: self.order.depth + self.position,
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
        Ok(self.site.capturer.capture(scan, new)?)
    }

    fn accept(&mut self, mut captured: Captured) -> Captured {
        self.site.capturer.accept(&mut captured);
        let notes = std::mem::take(&mut self.notes);
        let state = &captured.state;
        self.carry_reads(state.id, &notes);
        self.captured_bytes = state.cluster_bytes;
        captured
    }

    fn carry_reads(&mut self, parent: StateId, its_notes: &Notes) {
        self.notes.earlier_reads = its_notes.reads.as_ref().map(|_| parent).or(its_notes.earlier_reads);
    }

    fn make_room(&mut self, phase: Phase, expected_bytes: u64, tally: &Tally) -> Result<bool> {
        if self.job.engine.store.space()?.free_bytes + REMEASURE_BYTES < self.free_bytes {
            let scan = self.site.capturer.scan()?;
            self.note_size(&scan)?;
        }
        let growth = self.bytes.saturating_sub(tally.recorded_cluster_bytes.load(Ordering::Relaxed));
        let unrecorded_bytes = growth + tally.uncommitted_bytes.load(Ordering::Relaxed);
        self.job.make_room(evictor::SpaceRequest { unrecorded_bytes, ..self.job.need(phase, expected_bytes, None) })
    }

    fn note_size(&mut self, scan: &Scan) -> Result<()> {
        self.bytes = scan.allocated_bytes;
        self.free_bytes = self.job.engine.store.space()?.free_bytes;
        Ok(())
    }

    fn blame_space(&mut self, error: Error, phase: Phase) -> Error {
        let held_bytes = self.site.capturer.scan().map_or(0, |scan| scan.allocated_bytes).max(self.bytes);
        match error {
            Error::Step(_) | Error::Liquibase(_) if self.site.ran_out_of_space() => {
                Error::NoSpace { phase, held_bytes }
            }
            other => other.during(phase, held_bytes),
        }
    }
}

pub(super) fn not_cached(step: &str, reason: &str) -> String {
    format!("{step} and the steps after it are not cached, because {reason}; --assume-repeatable caches them")
}

pub(super) fn refuse_tablespaces(scan: &Scan) -> Result<()> {
    let outside = scan.links().find(|(link, _)| link.starts_with("pg_tblspc"));
    outside.map_or(Ok(()), |(_, target)| Err(Error::OutsideTablespace(target.into())))
}
