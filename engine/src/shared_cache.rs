//! The connection to the shared cache, whose failure is a warning and not a failure of the build.

use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use host::{Events, Host};
use once_cell::sync::OnceCell;
use parking_lot::Mutex;
use remote::{Location, Remote};

use crate::error::Result;
use crate::modes::RemoteMode;

/// A server that runs for days gives a remote that has failed another chance after this time.
const RETRY_AFTER: Duration = Duration::from_secs(3600);

pub struct SharedCache {
    location: Location,
    mode: RemoteMode,
    timeout: Duration,
    is_required: bool,
    pub(crate) takes_secrets: bool,
    remote: OnceCell<Remote>,
    last_failure: Mutex<Option<Failure>>,
    has_warned: AtomicBool,
}

#[derive(Clone, Copy)]
struct Failure {
    time: Instant,
    /// A push may replace a damaged object, so such a failure does not rule pushes out.
    is_damage: bool,
}

impl SharedCache {
    /// Nothing is contacted yet. `timeout` is the longest that the storage may take to answer.
    pub fn new(location: Location, mode: RemoteMode, timeout: Duration) -> Self {
        Self {
            location,
            mode,
            timeout,
            is_required: false,
            takes_secrets: mode == RemoteMode::ReadWriteSecrets,
            remote: OnceCell::new(),
            last_failure: Mutex::default(),
            has_warned: AtomicBool::new(false),
        }
    }

    pub(crate) fn required(self) -> Self {
        Self { is_required: true, mode: RemoteMode::Read, ..self }
    }

    pub(crate) fn is_required(&self) -> bool {
        self.is_required
    }

    pub(crate) fn remote(&self, host: &Host) -> Result<&Remote> {
        Ok(self.remote.get_or_try_init(|| Remote::open(&self.location, self.timeout, host))?)
    }

    /// The prefix that holds the public refs.
    pub(crate) fn public_remote(&self, host: &Host) -> Result<Remote> {
        Ok(Remote::open(&self.location.public(), self.timeout, host)?)
    }

    /// Whether it may be used in this way, and has not failed lately.
    pub(crate) fn allows(&self, mode: RemoteMode) -> bool {
        let is_read = mode == RemoteMode::Read;
        let failure = *self.last_failure.lock();
        let has_failed =
            failure.is_some_and(|failure| failure.time.elapsed() < RETRY_AFTER && (is_read || !failure.is_damage));
        (is_read || self.mode != RemoteMode::Read) && !has_failed
    }

    /// Only the first failure gives a warning.
    pub(crate) fn note_failure(&self, error: &remote::Error, events: &Events) {
        let failure = Failure { time: Instant::now(), is_damage: matches!(error, remote::Error::Damaged { .. }) };
        *self.last_failure.lock() = Some(failure);
        if !self.has_warned.swap(true, Ordering::Relaxed) {
            events.warn(format!("{error}; going on without it"));
        }
    }
}
