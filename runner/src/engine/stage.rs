//! What the engine asks of a stage, be it Liquibase or SQL.

use host::Digest;
use liquibase_bridge::{Applied, Inspection, Observation};
use pg_runtime::Endpoint;
use statefs::{CacheKey, Source};

use crate::error::Result;
use crate::plan::{Plan, Step};

pub(super) trait Stage {
    fn source(&self) -> Source;

    /// Covers what the stage is asked to do.
    fn request(&self) -> Digest;

    /// Stays the same through edits, so that `plan` can find an earlier version to compare with.
    fn name(&self) -> String;

    /// The plan on top of `root`, if it can be had without a server.
    fn known_plan(&mut self, root: CacheKey) -> Result<Option<Plan>>;

    fn holds(&self, observation: &Observation) -> bool;

    /// Gets a driver on its way, while the caller makes a server for it.
    fn warm_up(&mut self) -> Result<()>;

    /// Plans on a server that holds the stage's parent, and gives the driver that can apply the plan.
    fn open(&mut self, server: &Endpoint, root: Option<CacheKey>) -> Result<(Plan, Box<dyn Driver>)>;
}

/// Applies a plan a step at a time.
pub(super) trait Driver {
    /// Starts on the server that the plan was made on.
    fn begin(&mut self) -> Result<()>;

    /// Starts after `position` steps, on a server that holds them.
    fn resume(&mut self, server: &Endpoint, position: usize, notes: &str) -> Result<()>;

    /// Goes on where it was, after a restart of the server.
    fn reconnect(&mut self, server: &Endpoint, notes: &str) -> Result<()>;

    fn step(&mut self, index: usize, step: &Step) -> Result<Applied>;

    fn inspect(&mut self) -> Result<Inspection>;

    /// Makes the cluster's files a finished result, and returns whether it could.
    fn seal(&mut self) -> Result<bool>;

    /// Returns whether the server wrote nothing while it was sealed.
    fn unseal(&mut self) -> Result<bool>;

    fn finish(self: Box<Self>) -> Result<()>;
}
