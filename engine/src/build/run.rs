//! Running the rest of a plan, and capturing states on the way.

use std::path::PathBuf;
use std::time::Instant;

use evictor::Phase;
use pg_runtime::is_unlogged_marker;
use statefs::{Captured, Scan, StateId, Status};

use super::committer::{Committer, PendingState};
use super::draft::Draft;
use super::request::BuildRequest;
use super::room::Room;
use super::schedule::Schedule;
use crate::cluster::BuildCluster;
use crate::copying::hands_over_folder;
use crate::error::{Error, Result};
use crate::event::milliseconds;
use crate::job::Job;
use crate::modes::{OnFailure, Snapshots};
use crate::plan::Live;
use crate::state::CachedState;
use crate::steps::{Boundary, Progress, Steps, WatchedSteps};
use crate::tablespaces::refuse_tablespaces;

const QUIET_ATTEMPTS: usize = 3;

pub(super) struct Build<'a, 'e> {
    job: &'a Job<'e>,
    request: BuildRequest<'a>,
    watched: WatchedSteps<'a>,
    cluster: BuildCluster<'a>,
    draft: Draft<'a>,
    room: Room,
}

/// A stage's last state.
pub(crate) struct Built {
    pub(crate) last: CachedState,
    /// The folder that it was built in, if that is to become an instance.
    pub(crate) folder: Option<PathBuf>,
}

impl<'a, 'e> Build<'a, 'e> {
    /// Runs the steps. [`Self::finish`] follows, unless the request has it stop early.
    pub(super) fn run(job: &'a Job<'e>, request: BuildRequest<'a>, live: Live<'a>) -> Result<Self> {
        let BuildRequest { plan, from, parent, claim, stop_at, .. } = request;
        let (runner, mut cluster) = live.move_to(job, plan, from, parent)?;
        let offset = parent.steps.total;
        let (done, total) = (offset + from.position, offset + plan.steps.len());
        let progress = stop_at.is_none().then_some(Progress { events: &job.engine.events, done, total });
        let steps = Steps::new(plan, runner, &cluster.connection, progress);
        let watched = WatchedSteps::start(job, steps, &mut cluster, from, job.resume_limits(offset))?;
        let room = Room::new(cluster.bytes);
        let usage = room.usage.clone();
        let mut build = Self { job, request, watched, cluster, draft: Draft::new(request), room };
        let stepped = std::thread::scope(|scope| {
            let committer = Committer::start(scope, &job.workspace, claim, &usage);
            let stepped = build.run_steps(&committer);
            // The states before a failure are worth keeping.
            committer.finish().and(stepped)
        });
        match stepped.map_err(|error| build.cluster.classify(error, Phase::PrepareStep)) {
            Err(Error::Step(mut failure)) if job.recipe.on_failure == OnFailure::Investigative && stop_at.is_none() => {
                let warn = |error: &Error| job.host.events.warn(format!("could not save the failed state: {error}"));
                failure.failed_state = build.save_failed().inspect_err(warn).ok();
                Err(Error::Step(failure))
            }
            other => other.map(|()| build),
        }
    }

    /// Captures the last state, after a clean shutdown.
    pub(super) fn finish(mut self) -> Result<Built> {
        let start = Instant::now();
        let boundary = self.inspect().map_err(|error| self.classify_capture_error(error))?;
        let finished = self.watched.steps.session().finish().map_err(Error::from);
        let captured = finished.and_then(|()| self.capture_stopped(boundary));
        let mut last = [captured.map_err(|error| self.cluster.classify(error, Phase::Snapshot))?];
        let pause = start.elapsed();
        let Self { job, request, watched, cluster, draft, .. } = self;
        let bytes = cluster.bytes;
        let commit = || {
            job.workspace.commit(&mut last, bytes)?;
            let state = &last[0].state;
            job.engine.events.snapshot(state, pause);
            let hands_over = request.next_instance.map(|next| hands_over_folder(job, next, state)).transpose()?;
            let folder = (hands_over == Some(true)).then(|| cluster.data_folder());
            if folder.is_none() {
                cluster.capturer.into_tree()?;
            }
            let state = job.engine.store.read(|catalog| catalog.existing_state(state.id))?;
            Ok(Built { last: CachedState::new(watched.position, state, draft.all_reads, watched.effects), folder })
        };
        commit().map_err(|error: Error| error.during(Phase::MetadataCommit, bytes))
    }

    fn run_steps(&mut self, committer: &Committer<'_>) -> Result<()> {
        let BuildRequest { plan, from, stop_at, .. } = self.request;
        let (total, mode) = (plan.steps.len(), self.job.recipe.snapshots);
        let mut schedule = Schedule::new(mode, total);
        for position in from.position + 1..=stop_at.unwrap_or(total) {
            let is_ample = self.room.make_for_step(&self.job.workspace, &mut self.cluster)?;
            let (applied, time) = self.watched.run_next(&mut self.cluster, None)?;
            schedule.ran(time);
            self.draft.add_step(time, applied.inputs.reads);
            self.draft.stop_caching(self.job, position, applied.inputs.unrepeatable);
            // What comes after the last cacheable boundary always runs, so that boundary is worth the most.
            let is_last_cacheable = position + 1 == self.draft.cacheable && mode != Snapshots::Final;
            let is_wanted = match stop_at {
                Some(boundary) => position == boundary,
                None => position < total && (is_last_cacheable || schedule.wants(position, committer.is_behind())),
            };
            if is_wanted && is_ample && self.watched.limits.may_save_session && position < self.draft.cacheable {
                let start = Instant::now();
                let captured = self.capture_running().map_err(|error| self.classify_capture_error(error))?;
                let (pause, claims_done) = (start.elapsed(), position - from.position);
                schedule.captured(pause);
                if captured.is_some_and(|captured| !committer.send(PendingState { captured, pause, claims_done })) {
                    break;
                }
            }
        }
        Ok(())
    }

    fn inspect(&mut self) -> Result<Boundary> {
        let mut boundary = self.watched.inspect()?;
        self.draft.stop_caching(self.job, self.watched.position, boundary.unrepeatable.take());
        Ok(boundary)
    }

    /// Captures a boundary after which the build goes on, unless no build could go on from it.
    fn capture_running(&mut self) -> Result<Option<Captured>> {
        let mut last = Instant::now();
        let mut lap = || milliseconds(std::mem::replace(&mut last, Instant::now()).elapsed());
        let boundary = self.inspect()?;
        let session_ms = lap();
        let is_useful = boundary.obstacle.is_none() && self.watched.position < self.draft.cacheable;
        for _ in (0..QUIET_ATTEMPTS).filter(|_| is_useful) {
            if !self.watched.steps.session().begin_capture()? {
                break;
            }
            let checkpoint_ms = lap();
            let scan = self.cluster.scan()?;
            let listing_ms = lap();
            // Crash recovery would empty an unlogged table.
            if scan.files().any(is_unlogged_marker) {
                if !self.watched.may_restart() {
                    return Ok(self.watched.steps.session().end_capture().map(|_| None)?);
                }
                let notes = boundary.session.clone();
                let captured = self.capture_stopped(boundary)?;
                return self.watched.restart(self.job, &mut self.cluster, &notes).map(|()| Some(captured));
            }
            let captured = self.capture(&scan, &boundary)?;
            let pages_ms = lap();
            if self.watched.steps.session().end_capture()? {
                tracing::debug!(session_ms, checkpoint_ms, listing_ms, pages_ms, release_ms = lap(), "captured");
                return Ok(Some(self.accept(captured)));
            }
            self.cluster.capturer.discard(captured)?;
        }
        Ok(None)
    }

    /// The state gets a key that no look-up can ask for.
    fn save_failed(&mut self) -> Result<StateId> {
        self.draft.cacheable = 0;
        let mut captured =
            self.capture_stopped(Boundary { obstacle: Some("a failed step".into()), ..Boundary::default() })?;
        captured.state.status = Status::Failed;
        captured.state.single_use = false;
        let id = captured.state.id;
        self.job.workspace.work()?.commit(&mut [captured], self.cluster.bytes)?;
        Ok(id)
    }

    fn capture_stopped(&mut self, boundary: Boundary) -> Result<Captured> {
        self.cluster.shut_down()?;
        let scan = self.cluster.scan()?;
        let captured = self.capture(&scan, &Boundary { has_temporary_objects: false, ..boundary })?;
        Ok(self.accept(captured))
    }

    fn capture(&mut self, scan: &Scan, boundary: &Boundary) -> Result<Captured> {
        refuse_tablespaces(scan)?;
        self.room.make_for_capture(&self.job.workspace, self.cluster.bytes)?;
        Ok(self.cluster.capturer.capture(scan, self.draft.describe(self.job, self.watched.position, boundary)?)?)
    }

    fn accept(&mut self, mut captured: Captured) -> Captured {
        self.cluster.capturer.accept(&mut captured);
        self.draft.follow(captured.state.id);
        self.room.captured_bytes = captured.state.cluster_bytes;
        captured
    }

    fn classify_capture_error(&mut self, error: Error) -> Error {
        let error = self.cluster.classify(error, Phase::Snapshot);
        self.watched.limits.could_not_save(error, self.request.plan, self.watched.position)
    }
}
