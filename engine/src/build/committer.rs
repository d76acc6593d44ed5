//! A thread that compresses captures and makes them durable while the build goes on, several with each sync.

use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::mpsc::{self, Sender};
use std::thread::{Scope, ScopedJoinHandle};
use std::time::Duration;

use evictor::Phase;
use statefs::Captured;

use crate::error::Result;
use crate::job::Job;

/// The queue holds this much. A capture counts with its pages, and at least as much as it costs to sync.
const QUEUE_BYTES: u64 = 40 << 20;
const LEAST_WEIGHT_BYTES: u64 = 512 << 10;
const THIN_ABOVE_PERCENT: u64 = 40;
const WAIT_ABOVE_PERCENT: u64 = 80;

pub(crate) struct Committer<'scope> {
    queue: Sender<PendingState>,
    usage: &'scope BuildUsage,
    thread: ScopedJoinHandle<'scope, Result<()>>,
}

/// A capture that waits to be committed.
pub(crate) struct PendingState {
    pub(crate) captured: Captured,
    /// How long the build stood still for it.
    pub(crate) pause: Duration,
    /// How many of the build's claimed keys are dealt with once it is committed.
    pub(crate) claims_done: usize,
}

/// The space that a build takes, as far as it is needed to correct the store's running total.
#[derive(Default)]
#[expect(clippy::struct_field_names, reason = "the names carry their unit")]
pub(crate) struct BuildUsage {
    /// The cluster's size at the latest commit, which the running total has.
    pub(crate) recorded_cluster_bytes: AtomicU64,
    /// Captures that are written, and that the running total lacks.
    pub(crate) uncommitted_bytes: AtomicU64,
    /// How full the queue is.
    pub(crate) queued_bytes: AtomicU64,
}

impl<'scope> Committer<'scope> {
    pub(crate) fn start(scope: &'scope Scope<'scope, '_>, job: &'scope Job<'_, '_>, usage: &'scope BuildUsage) -> Self {
        let (queue, received) = mpsc::channel::<PendingState>();
        let thread = scope.spawn(move || {
            while let Ok(first) = received.recv() {
                let batch: Vec<_> = [first].into_iter().chain(received.try_iter()).collect();
                let claims_done = batch[batch.len() - 1].claims_done;
                let cluster_bytes = batch[batch.len() - 1].captured.state.cluster_bytes;
                let (mut states, pauses): (Vec<_>, Vec<_>) =
                    batch.into_iter().map(|pending| (pending.captured, pending.pause)).unzip();
                let bytes = states.iter().map(|captured| captured.state.size_bytes).sum();
                let queued_bytes = states.iter().map(weight).sum();
                job.commit(&mut states, cluster_bytes)?;
                usage.recorded_cluster_bytes.store(cluster_bytes, Ordering::Relaxed);
                usage.uncommitted_bytes.fetch_sub(bytes, Ordering::Relaxed);
                usage.queued_bytes.fetch_sub(queued_bytes, Ordering::Relaxed);
                for (captured, pause) in states.iter().zip(pauses) {
                    job.engine.events.snapshot(&captured.state, pause);
                }
                job.work()?.release_claims(claims_done)?;
                job.make_room(job.space_request(Phase::MetadataCommit, 0, None))?;
            }
            Ok(())
        });
        Self { queue, usage, thread }
    }

    /// Whether captures that the user has not asked for should be left out.
    pub(crate) fn is_behind(&self) -> bool {
        self.percent_full() > THIN_ABOVE_PERCENT
    }

    /// Waits while the queue is nearly full. Returns false if the committer has failed, which `finish` then reports.
    pub(crate) fn send(&self, pending: PendingState) -> bool {
        self.usage.uncommitted_bytes.fetch_add(pending.captured.state.size_bytes, Ordering::Relaxed);
        self.usage.queued_bytes.fetch_add(weight(&pending.captured), Ordering::Relaxed);
        let is_sent = self.queue.send(pending).is_ok();
        while self.percent_full() > WAIT_ABOVE_PERCENT && !self.thread.is_finished() {
            std::thread::sleep(Duration::from_millis(1));
        }
        is_sent
    }

    pub(crate) fn finish(self) -> Result<()> {
        drop(self.queue);
        self.thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    }

    fn percent_full(&self) -> u64 {
        self.usage.queued_bytes.load(Ordering::Relaxed) * 100 / QUEUE_BYTES
    }
}

fn weight(captured: &Captured) -> u64 {
    captured.waiting_bytes().max(LEAST_WEIGHT_BYTES)
}
