//! The one stream of events, of which the progress bar, the log and `--events` are views.

use std::sync::Arc;
use std::time::Duration;

use host::{Download, Secrets};
use serde::Serialize;
use statefs::{InstanceId, StateId};

#[derive(Clone, Debug, Serialize)]
#[serde(tag = "event", rename_all = "snake_case")]
pub enum Event {
    /// A stage has its plan, from a manifest or from Liquibase.
    Plan {
        steps: usize,
        remembered: bool,
        latency_ms: f64,
    },
    Lookup {
        hit: bool,
        cached: usize,
        total: usize,
        state_id: StateId,
        latency_ms: f64,
    },
    /// Steps are about to run that have run before. `kind` and `reason` are those that `plan` gives.
    Rerun {
        kind: MissKind,
        reason: String,
    },
    StepStarted {
        step: String,
        position: usize,
        total: usize,
    },
    StepApplied {
        step: String,
        position: usize,
        total: usize,
        outcome: String,
        duration_ms: f64,
    },
    /// Without the server's message, which may quote a property's value.
    StepFailed {
        step: String,
        position: usize,
        total: usize,
        sql_state: Option<String>,
    },
    Snapshot {
        state_id: StateId,
        position: usize,
        size_bytes: u64,
        duration_ms: f64,
    },
    Pulled {
        state_id: StateId,
        bytes: u64,
        duration_ms: f64,
    },
    Pushed {
        state_id: StateId,
        bytes: u64,
        duration_ms: f64,
    },
    InstanceReady {
        instance_id: InstanceId,
        state_id: StateId,
        duration_ms: f64,
    },
    /// `up` has stopped the instance named `from`, and keeps it as `name`.
    PutAside {
        instance_id: InstanceId,
        from: String,
        name: String,
        reason: String,
        size_bytes: u64,
    },
    /// `up` has taken the instance that was put aside as `name`.
    BroughtBack {
        instance_id: InstanceId,
        name: String,
        /// Set if that was a kept copy.
        #[serde(flatten)]
        copy: Option<RestoredCopy>,
    },
    /// `up` has kept the database as it was before an update.
    CopyKept {
        instance_id: InstanceId,
        name: String,
        size_bytes: u64,
    },
    #[serde(untagged)]
    Host(host::Event),
    #[serde(untagged)]
    Cache(evictor::Event),
}

#[derive(Clone, Debug, Serialize)]
pub struct RestoredCopy {
    /// In milliseconds since 1970.
    pub kept_at: u64,
    /// The database that has been put aside for it.
    pub later_rows_in: String,
}

/// Why a step has to be run.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum MissKind {
    /// A state has the key, but cannot be used for these steps.
    StateUnusable,
    /// A step read the clock too long ago.
    Expired,
    /// A step's result may depend on more than its inputs.
    NotCacheable,
    Evicted,
    /// The state was removed by the user, or dropped as damaged.
    Removed,
    /// Something that bears on every step has changed, such as a version.
    SettingChanged,
    StepChanged,
    StepMoved,
    StepAdded,
    /// No other cause is known.
    NotBuilt,
}

impl Event {
    /// Whether only a progress bar cares about it.
    pub fn is_frequent(&self) -> bool {
        matches!(self, Self::Host(host::Event::Download(Download { bytes: 1.., finished: false, .. })))
    }
}

/// Where events go. They may come from several threads.
#[derive(Clone)]
pub struct Events(Arc<dyn Fn(Event) + Send + Sync>);

impl Events {
    /// The listener gets none of these secrets.
    pub fn new(secrets: Secrets, listener: impl Fn(&Event) + Send + Sync + 'static) -> Self {
        Self(Arc::new(move |mut event| {
            if let Event::Host(host::Event::Status { message: text } | host::Event::Warning { message: text, .. })
            | Event::Rerun { reason: text, .. }
            | Event::PutAside { reason: text, .. }
            | Event::StepStarted { step: text, .. }
            | Event::StepApplied { step: text, .. }
            | Event::StepFailed { step: text, .. } = &mut event
            {
                *text = secrets.mask_prose(text);
            }
            if !event.is_frequent() {
                tracing::info!(target: "event", "{}", serde_json::to_string(&event).unwrap_or_default());
            }
            listener(&event);
        }))
    }

    /// The same stream, for the crates below the engine.
    pub fn of_host(&self) -> host::Events {
        let all = self.clone();
        host::Events::new(move |event| all.emit(Event::Host(event)))
    }

    pub(crate) fn emit(&self, event: Event) {
        (self.0)(event);
    }

    pub(crate) fn snapshot(&self, state: &statefs::State, pause: Duration) {
        let state_id = state.id;
        let position = state.position();
        let size_bytes = state.size_bytes;
        self.emit(Event::Snapshot { state_id, position, size_bytes, duration_ms: milliseconds(pause) });
    }
}

/// To the microsecond.
pub(crate) fn milliseconds(time: Duration) -> f64 {
    (time.as_secs_f64() * 1e6).round() / 1e3
}

pub fn whole_milliseconds(time: Duration) -> u64 {
    time.as_millis().try_into().unwrap_or(u64::MAX)
}
