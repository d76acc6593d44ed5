//! Compiling the classes that a JVM has turned out to need, and trying again.
//!
//! Which classes a changelog or a framework uses is known only once it has run. Compiling all of a project first would
//! take longer than most builds of a database.

use std::sync::Arc;

use liquibase_bridge::Error::Project;

use super::classes::{CompiledClasses, OutdatedClass};
use crate::Error;

/// Each round compiles a further source set or file.
const MAX_ROUNDS: usize = 100;

#[derive(thiserror::Error)]
#[error("the class {} is out of date", outdated[0].name)]
#[derive(derive_more::Debug)]
#[debug("{outdated:?}")]
pub(super) struct StaleClasses {
    pub(super) classes: Arc<CompiledClasses>,
    /// It is not empty.
    pub(super) outdated: Vec<OutdatedClass>,
}

/// An error that may have come through the bridge.
pub trait BridgeError: Sized {
    fn of_bridge(&self) -> Option<&liquibase_bridge::Error>;

    fn from_bridge(error: liquibase_bridge::Error) -> Self;

    /// The project's own error, if that is the cause.
    fn of_project(&self) -> Option<&Error> {
        if let Project(cause) = self.of_bridge()? { cause.downcast_ref() } else { None }
    }
}

/// Runs a task that may start Liquibase or a framework, again after each time that it has found classes to be stale.
pub fn compiling<T, E: BridgeError>(mut task: impl FnMut() -> Result<T, E>) -> Result<T, E> {
    for _ in 1..MAX_ROUNDS {
        let result = task();
        let Some(Project(cause)) = result.as_ref().err().and_then(E::of_bridge) else { return result };
        let Some(StaleClasses { classes, outdated }) = cause.downcast_ref() else { return result };
        classes.compile(outdated).map_err(|error| E::from_bridge(Project(error.into())))?;
    }
    task()
}

impl BridgeError for liquibase_bridge::Error {
    fn of_bridge(&self) -> Option<&Self> {
        Some(self)
    }

    fn from_bridge(error: Self) -> Self {
        error
    }
}

impl BridgeError for engine::Error {
    fn of_bridge(&self) -> Option<&liquibase_bridge::Error> {
        match self {
            Self::Tool(error) => error.cause.downcast_ref(),
            Self::Step(failure) => failure.cause.as_ref()?.downcast_ref(),
            _ => None,
        }
    }

    fn from_bridge(error: liquibase_bridge::Error) -> Self {
        Self::Tool(error.into())
    }
}
