//! A thread that compresses captures and makes them durable while the build goes on, several with each sync.

use std::sync::atomic::Ordering;
use std::sync::mpsc::{self, Sender};
use std::thread::{Scope, ScopedJoinHandle};
use std::time::Duration;

use evictor::Phase;
use statefs::Captured;

use super::room::BuildUsage;
use crate::error::Result;
use crate::job::{Claim, Workspace};

/// The queue holds this much. A capture counts with its pages, and at least as much as it costs to sync.
const QUEUE_BYTES: u64 = 40 << 20;
const LEAST_WEIGHT_BYTES: u64 = 512 << 10;
const THIN_ABOVE_PERCENT: u64 = 40;
const WAIT_ABOVE_PERCENT: u64 = 80;

pub(super) struct Committer<'scope> {
    queue: Sender<PendingState>,
    usage: &'scope BuildUsage,
    thread: ScopedJoinHandle<'scope, Result<()>>,
}

/// A capture that waits to be committed.
pub(super) struct PendingState {
    pub(super) captured: Captured,
    /// How long the build stood still for it.
    pub(super) pause: Duration,
    /// How many of the build's claimed keys are dealt with once it is committed.
    pub(super) claims_done: usize,
}

impl<'scope> Committer<'scope> {
    pub(super) fn start(
        scope: &'scope Scope<'scope, '_>,
        workspace: &'scope Workspace<'_>,
        claim: &'scope Claim<'_>,
        usage: &'scope BuildUsage,
    ) -> Self {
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
                workspace.commit(&mut states, cluster_bytes)?;
                usage.recorded_cluster_bytes.store(cluster_bytes, Ordering::Relaxed);
                usage.uncommitted_bytes.fetch_sub(bytes, Ordering::Relaxed);
                usage.queued_bytes.fetch_sub(queued_bytes, Ordering::Relaxed);
                for (captured, pause) in states.iter().zip(pauses) {
                    workspace.engine.events.snapshot(&captured.state, pause);
                }
                claim.release(claims_done)?;
                workspace.make_room(Phase::MetadataCommit, 0)?;
            }
            Ok(())
        });
        Self { queue, usage, thread }
    }

    /// Whether captures that the user has not asked for should be left out.
    pub(super) fn is_behind(&self) -> bool {
        self.percent_full() > THIN_ABOVE_PERCENT
    }

    /// Waits while the queue is nearly full. Returns false if the committer has failed, which `finish` then reports.
    pub(super) fn send(&self, pending: PendingState) -> bool {
        self.usage.uncommitted_bytes.fetch_add(pending.captured.state.size_bytes, Ordering::Relaxed);
        self.usage.queued_bytes.fetch_add(weight(&pending.captured), Ordering::Relaxed);
        let is_sent = self.queue.send(pending).is_ok();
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
        self.usage.queued_bytes.load(Ordering::Relaxed) * 100 / QUEUE_BYTES
    }
}

fn weight(captured: &Captured) -> u64 {
    captured.waiting_bytes().max(LEAST_WEIGHT_BYTES)
}
