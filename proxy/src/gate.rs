//! Holds back new statements while no transaction is open, so that the caller can take a snapshot.

use std::time::{Duration, Instant};

use parking_lot::{Condvar, Mutex};

#[derive(Default)]
pub struct Gate {
    state: Mutex<GateState>,
    changed: Condvar,
}

#[derive(Default)]
struct GateState {
    busy_sessions: usize,
    is_closed: bool,
    is_pause_due: bool,
    /// Whether a session has become idle since the last call of `take_activity`.
    was_active: bool,
    /// No pause begins before this, which is how commits are coalesced.
    cooldown_until: Option<Instant>,
}

/// While this lasts, no transaction is open and none begins.
pub struct PauseGuard<'a> {
    gate: &'a Gate,
    since: Instant,
}

impl Gate {
    /// Waits up to `timeout` for a pause that is due.
    pub fn next_pause(&self, timeout: Duration) -> Option<PauseGuard<'_>> {
        let mut state = self.state.lock();
        self.changed.wait_while_for(&mut state, |state| !state.is_closed, timeout);
        state.close_if_due();
        state.is_closed.then(|| {
            state.is_pause_due = false;
            PauseGuard { gate: self, since: Instant::now() }
        })
    }

    /// Whether any statement has ended since the last call. One that looked like a read may have written.
    pub fn take_activity(&self) -> bool {
        std::mem::take(&mut self.state.lock().was_active)
    }

    pub fn request_pause(&self) {
        self.state.lock().is_pause_due = true;
    }

    /// Lets the next pause begin at once, however long the last one was.
    pub fn skip_cooldown(&self) {
        self.state.lock().cooldown_until = None;
    }

    /// Waits for the end of a pause, and counts a session as busy.
    pub(crate) fn enter(&self) {
        let mut state = self.state.lock();
        self.changed.wait_while(&mut state, |state| state.is_closed);
        state.busy_sessions += 1;
    }

    /// The gate closes here, before the client hears of its commit and can send more.
    pub(crate) fn leave(&self, has_written: bool) {
        let mut state = self.state.lock();
        state.busy_sessions -= 1;
        state.was_active = true;
        state.is_pause_due |= has_written;
        state.close_if_due();
        if state.is_closed {
            self.changed.notify_all();
        }
    }
}

impl GateState {
    fn close_if_due(&mut self) {
        self.is_closed |= self.is_pause_due
            && self.busy_sessions == 0
            && self.cooldown_until.is_none_or(|until| until <= Instant::now());
    }
}

impl Drop for PauseGuard<'_> {
    /// The sessions get at least as much time as they have lost.
    fn drop(&mut self) {
        let mut state = self.gate.state.lock();
        state.is_closed = false;
        state.cooldown_until = Some(Instant::now() + self.since.elapsed());
        self.gate.changed.notify_all();
    }
}
