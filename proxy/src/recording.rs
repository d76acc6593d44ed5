//! Pausing the clients after they have committed, so that the engine can capture a state.

use std::time::Duration;

use engine::{CaptureOutcome, Recorder};
use host::Cancel;

use crate::gate::Gate;

const POLL_INTERVAL: Duration = Duration::from_millis(20);

/// Goes on until it is cancelled, and then captures what has been committed since the last state.
pub fn record(gate: &Gate, recorder: &mut Recorder<'_>, cancel: &Cancel) -> engine::Result<()> {
    let mut is_ending = false;
    while !is_ending {
        is_ending = cancel.check().is_err();
        if is_ending {
            gate.skip_cooldown();
        }
        if (gate.take_activity() || is_ending) && recorder.has_commits()? {
            gate.request_pause();
        }
        let mut pause = gate.next_pause(POLL_INTERVAL);
        if pause.is_some()
            && recorder.has_commits()?
            && recorder.capture(|| drop(pause.take()))? == CaptureOutcome::Disturbed
        {
            gate.request_pause();
        }
    }
    Ok(())
}
