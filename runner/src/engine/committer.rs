//! Compresses captures and makes them durable behind the build's back, several to a sync.

use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::mpsc::{self, Sender};
use std::thread::{Scope, ScopedJoinHandle};
use std::time::Duration;

use evictor::Phase;
use statefs::Captured;

use super::job::Job;
use crate::error::Result;

/// The queue holds this much. A capture counts with its pages, and at least as much as it costs to sync.
const QUEUE_BYTES: u64 = 40 << 20;
const LEAST_WEIGHT_BYTES: u64 = 512 << 10;
const THIN_ABOVE_PERCENT: u64 = 40;
const WAIT_ABOVE_PERCENT: u64 = 80;

pub(super) struct Committer<'scope> {
    queue: Sender<Parcel>,
    tally: &'scope Tally,
    thread: ScopedJoinHandle<'scope, Result<()>>,
}

pub(super) struct Parcel {
    pub(super) captured: Captured,
    /// How long the build stood still for it.
    pub(super) pause: Duration,
    /// How many of the build's claimed keys are dealt with once it is committed.
    pub(super) settled: usize,
}

/// What the store's running total does and does not know of a build.
#[derive(Default)]
#[expect(clippy::struct_field_names, reason = "the names carry their unit")]
pub(super) struct Tally {
    pub(super) recorded_cluster_bytes: AtomicU64,
    pub(super) uncommitted_bytes: AtomicU64,
    pub(super) queued_bytes: AtomicU64,
}

impl<'scope> Committer<'scope> {
    pub(super) fn start(scope: &'scope Scope<'scope, '_>, job: &'scope Job<'_, '_>, tally: &'scope Tally) -> Self {
        let (queue, parcels) = mpsc::channel::<Parcel>();
        let thread = scope.spawn(move || {
            while let Ok(first) = parcels.recv() {
                let batch: Vec<_> = [first].into_iter().chain(parcels.try_iter()).collect();
                let settled = batch[batch.len() - 1].settled;
                let cluster_bytes = batch[batch.len() - 1].captured.state.cluster_bytes;
                let (mut states, pauses): (Vec<_>, Vec<_>) =
                    batch.into_iter().map(|parcel| (parcel.captured, parcel.pause)).unzip();
                let bytes = states.iter().map(|captured| captured.state.size_bytes).sum();
                let queued_bytes = states.iter().map(weight).sum();
                job.commit(&mut states, cluster_bytes)?;
                tally.recorded_cluster_bytes.store(cluster_bytes, Ordering::Relaxed);
                tally.uncommitted_bytes.fetch_sub(bytes, Ordering::Relaxed);
                tally.queued_bytes.fetch_sub(queued_bytes, Ordering::Relaxed);
                for (captured, pause) in states.iter().zip(pauses) {
                    job.engine.events.snapshot(&captured.state, pause);
                }
                job.work()?.release_claims(settled)?;
                job.make_room(job.need(Phase::MetadataCommit, 0, None))?;
            }
            Ok(())
        });
        Self { queue, tally, thread }
    }

    /// Whether captures that the user has not asked for should be left out.
    pub(super) fn is_behind(&self) -> bool {
        self.percent_full() > THIN_ABOVE_PERCENT
    }

    /// Waits while the queue is nearly full. Returns false if the committer has failed, which `finish` then reports.
    pub(super) fn send(&self, parcel: Parcel) -> bool {
        self.tally.uncommitted_bytes.fetch_add(parcel.captured.state.size_bytes, Ordering::Relaxed);
        self.tally.queued_bytes.fetch_add(weight(&parcel.captured), Ordering::Relaxed);
        let is_sent = self.queue.send(parcel).is_ok();
        while self.percent_full() > WAIT_ABOVE_PERCENT && !self.thread.is_finished() {
            std::thread::sleep(Duration::from_millis(1));
        }
        is_sent
    }

    pub(super) fn finish(self) -> Result<()> {
        drop(self.queue);
        self.thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    }

    fn percent_full(&self) -> u64 {
        self.tally.queued_bytes.load(Ordering::Relaxed) * 100 / QUEUE_BYTES
    }
}

fn weight(captured: &Captured) -> u64 {
    captured.waiting_bytes().max(LEAST_WEIGHT_BYTES)
}
