//! A stage that has been opened, and can plan.

use answers::Input;
use host::Digest;
use pg_runtime::ConnectionInfo;
use serde::{Deserialize, Serialize};

use crate::{Plan, Result, Runner};

pub trait Tool {
    /// Stays the same through edits, so that an earlier plan can be found to compare with.
    fn name(&self) -> String;

    /// Gives the plan, and the runner that can apply it. It changes no database.
    fn plan(&mut self) -> Result<(Plan, Box<dyn Runner>)>;

    /// Checks one of the inputs that its plans and its steps have reported.
    fn holds(&self, input: &Input) -> bool;

    /// Without it, the plan follows from files alone, and is quick to make.
    fn server_planning(&mut self) -> Option<&mut dyn ServerPlanning> {
        None
    }

    /// For each step, whether it seems to read the clock.
    fn clock_readers(&self, plan: &Plan) -> Vec<bool> {
        plan.steps.iter().map(|step| step.reads_clock).collect()
    }

    /// Tells the host which of the values that its steps read as they ran are secret, and says whether any is.
    fn find_secrets(&self, _reads: &[Input]) -> bool {
        false
    }
}

/// The capability of a tool that is slow to start, and plans against the database so far. The engine remembers its
/// answers by their inputs, so that an unchanged stage does not start it.
pub trait ServerPlanning {
    /// Covers all that the tool is asked to do.
    fn request(&self) -> Digest;

    /// Starts the tool and returns at once, so that a server can start meanwhile.
    fn warm_up(&mut self) -> Result<()>;

    /// A quick guess at [`Self::ask_target`].
    fn likely_target(&self) -> Target;

    /// What the tool is configured for, and what it has read to find that out.
    fn ask_target(&mut self) -> Result<(Target, Vec<Input>)>;

    /// Is told the target that the cluster is made for, which may have been remembered.
    fn accept_target(&mut self, target: &Target) -> Result<()>;

    /// Begins to plan on a server that holds the stage's parent, and returns at once. [`Tool::plan`] comes next.
    fn connect(&mut self, server: &ConnectionInfo) -> Result<()>;

    /// A guess at how many of an earlier plan's steps the new one begins with.
    fn unchanged_steps(&self, earlier: &Plan) -> usize;

    /// Runs the whole stage as it would be run without pgstrata.
    fn run_plain(&mut self, server: &ConnectionInfo) -> Result<()>;
}

/// What pgstrata takes from the connection that a tool is configured for.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Target {
    pub database: Option<String>,
    pub username: Option<String>,
    /// The URL's parameters that may change the result, and cannot be reproduced.
    pub unknown_parameters: Vec<String>,
    pub has_url: bool,
}
