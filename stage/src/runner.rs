//! Applying a plan a step at a time.

use pg_runtime::{Client, ConnectionInfo, Row};
use serde::Deserialize;
use sql_effects::Footprint;

use crate::{FurtherInputs, Probe, Result, Rollbacks, Step};

pub trait Runner {
    /// Runs one of its plan's steps, and returns once that is committed. A runner with a session is given each step in
    /// turn, and any other may be given only some.
    fn run(&mut self, step: &Step, server: &ConnectionInfo) -> Result<Applied>;

    /// Without one, each step connects by itself, and any of them can come first.
    fn session(&mut self) -> Option<&mut dyn Session> {
        None
    }

    fn rollbacks(&mut self) -> Option<&mut dyn Rollbacks> {
        None
    }
}

#[derive(Default)]
pub struct Applied {
    /// Set if it has not simply run: `reran`, `mark_ran`, `skipped`, `failed` (and tolerated), or `noop`.
    pub outcome: Option<String>,
    pub inputs: FurtherInputs,
    /// The SQL that it has sent, as far as that is known.
    pub sent: Footprint,
    /// What [`Rollbacks::probe_next_step`] has asked for.
    pub probes: Vec<Probe>,
    /// Whether it may have written a value that no tracked file gives.
    pub uses_secret: bool,
    /// A connection that the step had to itself, and which can still be asked what the step did.
    pub connection: Option<Client>,
    /// What the next steps get from this one besides the database, so that no run can start with them.
    pub obstacle: Option<String>,
}

/// The capability to run all steps in one session, which can be saved at a boundary and resumed from there.
pub trait Session {
    /// Starts at the first step, on the server that the plan was made on.
    fn begin(&mut self) -> Result<()>;

    /// Starts after `position` steps, on a server that holds them. `notes` are from that boundary's inspection.
    fn resume(&mut self, server: &ConnectionInfo, position: usize, notes: &str) -> Result<()>;

    /// Goes on where it was, after a restart of the server.
    fn reconnect(&mut self, server: &ConnectionInfo, notes: &str) -> Result<()>;

    /// Each `?` stands for a parameter. The inner error is the server's reason for refusing the query.
    fn query(&mut self, query: &str, parameters: &[&str]) -> Result<Result<Vec<Row>, String>>;

    /// Saves what a new session can be given, among it the values of these custom settings and of those named earlier.
    fn inspect(&mut self, custom_settings: Vec<String>) -> Result<Inspection>;

    /// Has the server write everything out, with none of the tool's locks held. Returns whether that could be done.
    fn begin_capture(&mut self) -> Result<bool>;

    /// Returns whether the server has written nothing since the capture began.
    fn end_capture(&mut self) -> Result<bool>;

    /// Comes after the last step.
    fn finish(&mut self) -> Result<()>;
}

/// A session at a boundary.
#[derive(Debug, Deserialize)]
pub struct Inspection {
    /// What keeps any run from going on here.
    pub obstacle: Option<String>,
    /// What a run needs in order to go on from here.
    pub notes: String,
}
