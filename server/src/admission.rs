//! Admission control: the limit on waiting requests, and the refusal of new work during a shutdown.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use crate::Problem;

/// Requests that wait for the engine, each on a thread.
const MAX_WAITING: usize = 128;

pub(crate) struct AdmissionControl {
    permits: Arc<Semaphore>,
    is_draining: AtomicBool,
    /// Each request that has no answer yet holds a clone.
    in_flight: Arc<()>,
}

impl AdmissionControl {
    pub(crate) fn new() -> Self {
        Self {
            permits: Arc::new(Semaphore::new(MAX_WAITING)),
            is_draining: AtomicBool::new(false),
            in_flight: Arc::default(),
        }
    }

    pub(crate) fn acquire_permit(&self) -> Result<OwnedSemaphorePermit, Problem> {
        Arc::clone(&self.permits).try_acquire_owned().map_err(|_| Problem::overloaded("too many requests are waiting"))
    }

    /// The request counts as in flight until the result is dropped.
    pub(crate) fn track_request(&self) -> Arc<()> {
        Arc::clone(&self.in_flight)
    }

    pub(crate) fn is_idle(&self) -> bool {
        Arc::strong_count(&self.in_flight) == 1
    }

    pub(crate) fn start_draining(&self) {
        self.is_draining.store(true, Ordering::Relaxed);
    }

    pub(crate) fn require_not_draining(&self) -> Result<(), Problem> {
        if self.is_draining.load(Ordering::Relaxed) { Err(Problem::draining()) } else { Ok(()) }
    }
}
