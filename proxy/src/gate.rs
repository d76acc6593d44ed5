//! Where the sessions and whoever captures meet.

use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

#[derive(Default)]
pub struct Gate {
    state: Mutex<State>,
    changed: Condvar,
}

#[derive(Default)]
struct State {
    busy_sessions: usize,
    is_closed: bool,
    /// Whether a pause is wanted, and whether a session has come to rest since that was last asked.
    is_due: bool,
    was_active: bool,
    /// No pause begins before this, which is how commits are coalesced.
    resting_until: Option<Instant>,
}

/// While this lasts, no transaction is open and none begins.
pub struct PauseGuard<'a> {
    gate: &'a Gate,
    since: Instant,
}

impl Gate {
    /// Waits up to `patience` for a pause that is due.
    pub fn next_pause(&self, patience: Duration) -> Option<PauseGuard<'_>> {
        let mut state = self
            .changed
            .wait_timeout_while(self.lock(), patience, |state| !state.is_closed)
            .unwrap_or_else(PoisonError::into_inner)
            .0;
        state.close_if_due();
        state.is_closed.then(|| {
            state.is_due = false;
            PauseGuard { gate: self, since: Instant::now() }
        })
    }

    /// Whether any statement has ended since the last call. One that looked like a read may have written.
    pub fn take_activity(&self) -> bool {
        std::mem::take(&mut self.lock().was_active)
    }

    pub fn request_pause(&self) {
        self.lock().is_due = true;
    }

    /// Lets the next pause begin at once, however long the last one was.
    pub fn skip_cooldown(&self) {
        self.lock().resting_until = None;
    }

    /// Waits for the end of a pause, and counts a session as busy.
    pub(crate) fn enter(&self) {
        self.changed
            .wait_while(self.lock(), |state| state.is_closed)
            .unwrap_or_else(PoisonError::into_inner)
            .busy_sessions += 1;
    }

    /// The gate closes here, before the client hears of its commit and can send more.
    pub(crate) fn leave(&self, has_written: bool) {
        let mut state = self.lock();
        state.busy_sessions -= 1;
        state.was_active = true;
        state.is_due |= has_written;
        state.close_if_due();
        if state.is_closed {
            self.changed.notify_all();
        }
    }

    fn lock(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl State {
    fn close_if_due(&mut self) {
        self.is_closed |=
            self.is_due && self.busy_sessions == 0 && self.resting_until.is_none_or(|until| until <= Instant::now());
    }
}

impl Drop for PauseGuard<'_> {
    /// The sessions get at least as much time as they have lost.
    fn drop(&mut self) {
        let mut state = self.gate.lock();
        state.is_closed = false;
        state.resting_until = Some(Instant::now() + self.since.elapsed());
        self.gate.changed.notify_all();
    }
}
