//! Keeping a build that grows within the store's budget.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

use evictor::{Phase, SpaceRequest};

use crate::cluster::BuildCluster;
use crate::error::Result;
use crate::job::Workspace;

const CHECK_INTERVAL: Duration = Duration::from_millis(100);

pub(super) struct Room {
    pub(super) usage: Arc<BuildUsage>,
    /// The size of the cluster at its latest capture.
    pub(super) captured_bytes: u64,
    /// When the budget was last checked, and whether there was ample room.
    latest_check: Option<(Instant, bool)>,
}

/// The space that a build takes, as far as it is needed to correct the store's running total.
#[derive(Default)]
#[expect(clippy::struct_field_names, reason = "the names carry their unit")]
pub(super) struct BuildUsage {
    /// The cluster's size at the latest commit, which the running total has.
    pub(super) recorded_cluster_bytes: AtomicU64,
    /// Captures that are written, and that the running total lacks.
    pub(super) uncommitted_bytes: AtomicU64,
    /// How full the queue is.
    pub(super) queued_bytes: AtomicU64,
}

impl Room {
    pub(super) fn new(cluster_bytes: u64) -> Self {
        let usage = BuildUsage { recorded_cluster_bytes: cluster_bytes.into(), ..BuildUsage::default() };
        Self { usage: usage.into(), captured_bytes: cluster_bytes, latest_check: None }
    }

    /// Returns whether there is room for captures on the way. A check takes as long as a short step, so it is left out
    /// while the latest one is fresh.
    pub(super) fn make_for_step(&mut self, workspace: &Workspace<'_>, cluster: &mut BuildCluster<'_>) -> Result<bool> {
        if cluster.may_have_grown()? {
            cluster.scan()?;
        } else if let Some((_, was_ample)) = self.latest_check.filter(|(time, _)| time.elapsed() < CHECK_INTERVAL) {
            return Ok(was_ample);
        }
        self.make(workspace, cluster.bytes, workspace.space_request(Phase::PrepareStep, 0))
    }

    pub(super) fn make_for_capture(&mut self, workspace: &Workspace<'_>, cluster_bytes: u64) -> Result<()> {
        // Rewritten pages add to this, and compression takes from it.
        let expected_bytes = cluster_bytes.saturating_sub(self.captured_bytes);
        self.make(workspace, cluster_bytes, workspace.space_request(Phase::Snapshot, expected_bytes)).map(drop)
    }

    fn make(&mut self, workspace: &Workspace<'_>, cluster_bytes: u64, request: SpaceRequest<'_>) -> Result<bool> {
        let growth = cluster_bytes.saturating_sub(self.usage.recorded_cluster_bytes.load(Ordering::Relaxed));
        let unrecorded_bytes = growth + self.usage.uncommitted_bytes.load(Ordering::Relaxed);
        let is_ample = workspace.require(SpaceRequest { unrecorded_bytes, ..request })?;
        self.latest_check = Some((Instant::now(), is_ample));
        Ok(is_ample)
    }
}
