//! What `check` asks of a runner between its steps.

use answers::Input;
use pg_runtime::{ConnectionInfo, Row};
use serde::Deserialize;

use crate::{Result, ToolError};

/// The capability to be probed, and to roll a step back on trial. An inner error is the step's own.
pub trait Rollbacks {
    /// From here on the run goes on without a step that fails, if [`Self::can_go_on`] says so.
    fn begin_check(&mut self);

    fn can_go_on(&self) -> bool;

    /// Has the next step's session run this query around each statement.
    fn probe_next_step(&mut self, query: &str);

    fn outline(&mut self, index: usize) -> Result<RollbackOutline>;

    /// The words of a step's definition, of its rollback and of their SQL files, in lower case.
    fn words(&mut self, index: usize) -> Result<Vec<String>>;

    /// Opens the session of a [`TrialMode::Discarded`] trial that is about to begin, and returns at once.
    fn connect_ahead(&mut self, server: &ConnectionInfo);

    /// Begins a trial, which lasts until [`Self::end_trial`]: rolls a step back in a new session.
    fn roll_back(&mut self, server: &ConnectionInfo, index: usize, mode: TrialMode) -> Result<Result<(), ToolError>>;

    /// Runs a query in the session of the rollback. The inner error is the server's reason for refusing it.
    fn query_trial(&mut self, query: &str) -> Result<Result<Vec<Row>, String>>;

    /// Applies the step that has been rolled back.
    fn apply_again(&mut self) -> Result<Result<(), ToolError>>;

    fn end_trial(&mut self) -> Result<FurtherInputs>;
}

/// What becomes of the work of a trial.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TrialMode {
    /// It runs in one transaction, which is rolled back. Whatever tries to commit fails.
    Discarded,
    /// It commits as the tool always does.
    Committed,
}

/// What a step or its rollback has used as it ran, beyond what the step's digest covers.
#[derive(Debug, Default)]
pub struct FurtherInputs {
    /// What it looked for on the search path.
    pub reads: Option<Vec<Input>>,
    /// Why its result has turned out to depend on more than can be checked.
    pub unrepeatable: Option<String>,
}

/// The rows of a query that differ from those of its previous run in the same step.
#[derive(Debug, Deserialize)]
pub struct Probe {
    pub moment: Moment,
    /// For [`Moment::Outside`], the server's reason for not running the statement in a transaction.
    pub refusal: Option<String>,
    pub rows: Vec<Row>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "camelCase")]
pub enum Moment {
    /// Before the first statement of a transaction.
    Before,
    /// After a statement, in its transaction.
    After,
    /// After a statement that cannot run in a transaction, whose locks are gone by then.
    Outside,
}

#[derive(Debug)]
pub struct RollbackOutline {
    pub kind: RollbackKind,
    /// Whether it has a custom change or a command.
    pub runs_user_code: bool,
    pub inputs: FurtherInputs,
}

/// What there is for rolling a step back.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "camelCase")]
pub enum RollbackKind {
    Missing,
    /// The author has written a rollback with nothing in it.
    Empty,
    Present,
}
