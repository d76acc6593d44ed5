//! An instance that can be rewound: in place if that is certain, and else by a new cluster.

use std::sync::Arc;
use std::time::Instant;

use pg_runtime::{PortReservation, Shutdown, running_data_folder};
use serde::Serialize;
use statefs::Backend;

use super::in_place::Tracker;
use super::kept_sequences::SequenceValues;
use super::obstacle::Obstacle;
use super::original::{Original, Originals};
use super::session::EndedConnection;
use crate::engine::Engine;
use crate::error::{Error, Result};
use crate::instance::{InstanceOptions, RunningInstance};
use crate::recipe::Recipe;

/// The instance goes when this is dropped.
pub struct RewindableInstance<'e> {
    engine: &'e Engine,
    /// Leads to the instance's state, with no steps.
    recipe: Recipe,
    /// It has files of the cluster open, so it is dropped before the instance.
    tracker: Result<Tracker, Obstacle>,
    original: Option<Arc<Original<'e>>>,
    running: RunningInstance<'e>,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct RewindOptions {
    /// Leave each sequence at its present value, for a client that holds ids which it has taken from one.
    pub keep_sequences: bool,
}

#[derive(Clone, Debug, Serialize)]
pub struct Rewind {
    pub method: RewindMethod,
    /// Why the cluster was replaced.
    pub reason: Option<String>,
    pub ended_connections: Vec<EndedConnection>,
    pub duration_ms: f64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum RewindMethod {
    /// There was nothing to undo.
    None,
    /// Rows and sequences were put back in place. Idle connections are still open.
    Rows,
    /// A new cluster has the old one's address and password.
    Replaced,
}

impl Engine {
    /// Starts an instance of the state that `recipe` starts from. The recipe must have no stages.
    pub fn start_rewindable(&self, recipe: Recipe) -> Result<RewindableInstance<'_>> {
        let running = self.prepare(&recipe, &InstanceOptions::default())?.running;
        Ok(RewindableInstance { engine: self, recipe, tracker: self.track(&running)?, original: None, running })
    }

    /// An instance that cannot be followed is still of use. Its first rewind replaces it.
    fn track(&self, running: &RunningInstance<'_>) -> Result<Result<Tracker, Obstacle>> {
        Ok(Tracker::start(self.connection(running.guard.record())?, &running_data_folder(running.guard.folder())))
    }
}

impl<'e> RewindableInstance<'e> {
    pub fn running(&self) -> &RunningInstance<'e> {
        &self.running
    }

    /// Puts the database back to its state. On an error the instance is gone.
    pub fn rewind(mut self, originals: &Originals<'e>, options: RewindOptions) -> Result<(Self, Rewind)> {
        let start = Instant::now();
        let mut ended_connections = Vec::new();
        let (method, reason) = match self.rewind_in_place(originals, options, &mut ended_connections) {
            Ok(false) => (RewindMethod::None, None),
            Ok(true) => (RewindMethod::Rows, None),
            Err(mut reason) => {
                self = self.replace(options, &mut reason)?;
                (RewindMethod::Replaced, Some(reason))
            }
        };
        let duration_ms = (start.elapsed().as_secs_f64() * 1e6).round() / 1e3;
        Ok((self, Rewind { method, reason, ended_connections, duration_ms }))
    }

    fn rewind_in_place(
        &mut self,
        originals: &Originals<'e>,
        options: RewindOptions,
        ended: &mut Vec<EndedConnection>,
    ) -> Result<bool, String> {
        let tracker = self.tracker.as_mut().map_err(|obstacle| obstacle.to_string())?;
        let original = match self.original.take().filter(|original| original.is_usable()) {
            Some(original) => Ok(original),
            None => originals.get(self.engine, self.running.guard.record().state, &self.recipe),
        };
        let original = original.map(|original| &**self.original.insert(original));
        tracker.rewind(original, options.keep_sequences, ended).map_err(|obstacle| obstacle.to_string())
    }

    fn replace(self, options: RewindOptions, reason: &mut String) -> Result<Self> {
        let Self { engine, recipe, tracker, original, running: RunningInstance { mut guard, endpoint } } = self;
        drop(tracker);
        let connection = engine.connection(guard.record())?;
        let sequences = options.keep_sequences.then(|| SequenceValues::read(&connection)).transpose();
        let sequences = sequences.unwrap_or_else(|error| {
            *reason = format!("{reason}; the sequences could not be kept: {error}");
            None
        });
        if !guard.record().has_fixed_port {
            guard.save(|instance| instance.has_fixed_port = true)?;
        }
        pg_runtime::stop(guard.folder(), Shutdown::Immediate)?;
        let reservation = PortReservation::new(endpoint.port);
        let running = engine.reset_locked(guard).map_err(|error| match error {
            Error::PortBusy { port, .. } => Error::PortLost(port),
            other => other,
        })?;
        drop(reservation);
        if running.guard.record().backend == Backend::Copy {
            engine.want_spares([running.guard.record().state]);
        }
        // The tracker starts first, so that a later rewind finds the kept values in the log.
        let tracker = engine.track(&running)?;
        if let Some(sequences) = sequences {
            sequences.write(&engine.connection(running.guard.record())?)?;
        }
        Ok(Self { engine, recipe, tracker, original, running })
    }
}
