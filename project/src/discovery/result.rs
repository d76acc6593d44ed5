//! The result of searching a project for its changelog.

use std::sync::Arc;

use liquibase_bridge::Application;

use crate::{Description, config};

#[derive(Debug)]
pub struct Discovery {
    pub found: Discovered,
    /// `None` if `liquibase.properties` has left nothing to choose.
    pub description: Option<Description>,
    /// Whether a framework has said that it runs this changelog at start-up.
    pub(crate) is_confirmed_by_framework: bool,
}

#[derive(Debug)]
pub enum Discovered {
    Application(Arc<Application>),
    /// Inputs for Liquibase's command line, with the user's settings laid over them.
    CommandLine(Box<config::Liquibase>),
}

impl Discovery {
    pub fn of_command_line(inputs: config::Liquibase) -> Self {
        Self { found: Discovered::CommandLine(inputs.into()), description: None, is_confirmed_by_framework: false }
    }
}
