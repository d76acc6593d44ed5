//! An instance that can be rewound: in place if that is certain, and else by a new cluster.

use std::sync::Arc;
use std::time::Instant;

use pg_runtime::{ConnectionInfo, PortReservation, Shutdown, major_version, running_data_folder};
use serde::Serialize;

use super::in_place::Tracker;
use super::kept_sequences::SequenceValues;
use super::obstacle::Obstacle;
use super::original::{Original, Originals};
use super::session::EndedConnection;
use crate::engine::Engine;
use crate::error::{Error, Result};
use crate::event::milliseconds;
use crate::instance::{InstanceOptions, RunningInstance};
use crate::recipe::Recipe;

/// The instance goes when this is dropped.
pub struct RewindableInstance<'e> {
    engine: &'e Engine,
    /// Leads to the instance's state, with no steps.
    recipe: Recipe,
    connection: ConnectionInfo,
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

#[derive(Serialize)]
pub struct Rewind<'e> {
    pub method: RewindMethod,
    /// Why the cluster was replaced.
    pub reason: Option<String>,
    pub ended_connections: Vec<EndedConnection>,
    pub duration_ms: f64,
    /// The stopped instance that a new one has replaced. Dropping it deletes its files, for which no test need wait.
    #[serde(skip)]
    pub replaced: Option<RunningInstance<'e>>,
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
        let connection = self.connection(running.guard.record())?;
        let tracker = track(&running, &connection);
        Ok(RewindableInstance { engine: self, recipe, connection, tracker, original: None, running })
    }
}

impl<'e> RewindableInstance<'e> {
    pub fn running(&self) -> &RunningInstance<'e> {
        &self.running
    }

    /// Puts the database back to its state. After an error it is of no more use.
    pub fn rewind(&mut self, originals: &Originals<'e>, options: RewindOptions) -> Result<Rewind<'e>> {
        let start = Instant::now();
        let mut ended_connections = Vec::new();
        let in_place = self.rewind_in_place(originals, options, &mut ended_connections);
        let method = match in_place {
            Ok(false) => RewindMethod::None,
            Ok(true) => RewindMethod::Rows,
            Err(_) => RewindMethod::Replaced,
        };
        let mut reason = in_place.err();
        let replaced = reason.as_mut().map(|reason| self.replace(options, reason)).transpose()?;
        Ok(Rewind { method, reason, ended_connections, duration_ms: milliseconds(start.elapsed()), replaced })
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

    /// Returns the old instance, whose server is stopped.
    fn replace(&mut self, options: RewindOptions, reason: &mut String) -> Result<RunningInstance<'e>> {
        self.tracker = Err(Obstacle::Event("an earlier rewind has failed"));
        let sequences = options.keep_sequences.then(|| SequenceValues::read(&self.connection)).transpose();
        let sequences = sequences.unwrap_or_else(|error| {
            *reason = format!("{reason}; the sequences could not be kept: {error}");
            None
        });
        let new = self.start_at_same_address()?;
        self.connection = self.engine.connection(new.guard.record())?;
        self.tracker = track(&new, &self.connection);
        sequences.map(|sequences| sequences.write(&self.connection)).transpose()?;
        Ok(std::mem::replace(&mut self.running, new))
    }

    fn start_at_same_address(&mut self) -> Result<RunningInstance<'e>> {
        let RunningInstance { guard, endpoint } = &mut self.running;
        pg_runtime::stop(guard.folder(), Shutdown::Immediate)?;
        let _reservation = PortReservation::new(endpoint.port);
        let options = InstanceOptions {
            port: Some(endpoint.port),
            password: Some(endpoint.password.clone()),
            ..InstanceOptions::default()
        };
        let mut prepared = self.engine.prepare(&self.recipe, &options);
        if let Err(Error::Capacity(_) | Error::NoSpace { .. }) = prepared {
            guard.empty()?;
            guard.save(|instance| instance.size_bytes = 0)?;
            prepared = self.engine.prepare(&self.recipe, &options);
        }
        match prepared {
            Err(Error::Postgres(pg_runtime::Error::PortTaken(port))) => Err(Error::PortLost(port)),
            prepared => Ok(prepared?.running),
        }
    }
}

/// An instance that cannot be followed is still of use. Its first rewind replaces it.
fn track(running: &RunningInstance<'_>, connection: &ConnectionInfo) -> Result<Tracker, Obstacle> {
    let version = major_version(&running.guard.record().engine.version);
    Tracker::start(connection.clone(), &running_data_folder(running.guard.folder()), version)
}
