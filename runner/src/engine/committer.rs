//! Makes captures durable behind the build's back, several to a sync.

use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::mpsc::{self, SyncSender};
use std::thread::{Scope, ScopedJoinHandle};

use evictor::Phase;
use statefs::Captured;

use super::job::Job;
use crate::error::{Error, Result};

const QUEUE_LENGTH: usize = 64;

pub(super) struct Committer<'scope> {
    queue: SyncSender<Parcel>,
    thread: ScopedJoinHandle<'scope, Result<()>>,
}

pub(super) struct Parcel {
    pub(super) captured: Captured,
    /// How many of the build's claimed keys are dealt with once it is committed.
    pub(super) settled: usize,
}

/// What the store's running total does and does not know of a build.
#[derive(Default)]
pub(super) struct Tally {
    pub(super) recorded_cluster_bytes: AtomicU64,
    pub(super) uncommitted_bytes: AtomicU64,
}

impl<'scope> Committer<'scope> {
    pub(super) fn start(scope: &'scope Scope<'scope, '_>, job: &'scope Job<'_, '_>, tally: &'scope Tally) -> Self {
        let (queue, parcels) = mpsc::sync_channel::<Parcel>(QUEUE_LENGTH);
        let thread = scope.spawn(move || {
            while let Ok(first) = parcels.recv() {
                let batch = [first].into_iter().chain(parcels.try_iter().take(QUEUE_LENGTH));
                let (states, settled): (Vec<_>, Vec<_>) = batch.map(|parcel| (parcel.captured, parcel.settled)).unzip();
                let cluster_bytes = states[states.len() - 1].state.cluster_bytes;
                let committed = job.work()?.commit(&states, cluster_bytes);
                committed.map_err(|error| Error::from(error).during(Phase::MetadataCommit, cluster_bytes))?;
                tally.recorded_cluster_bytes.store(cluster_bytes, Ordering::Relaxed);
                let bytes = states.iter().map(|captured| captured.state.size_bytes).sum();
                tally.uncommitted_bytes.fetch_sub(bytes, Ordering::Relaxed);
                job.work()?.settle(settled[settled.len() - 1])?;
                job.make_room(job.need(Phase::MetadataCommit, 0, None))?;
            }
            Ok(())
        });
        Self { queue, thread }
    }

    /// Waits while the queue is full. Returns false if the committer has failed, which `finish` then reports.
    pub(super) fn send(&self, parcel: Parcel, tally: &Tally) -> bool {
        tally.uncommitted_bytes.fetch_add(parcel.captured.state.size_bytes, Ordering::Relaxed);
        self.queue.send(parcel).is_ok()
    }

    pub(super) fn finish(self) -> Result<()> {
        drop(self.queue);
        self.thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    }
}
