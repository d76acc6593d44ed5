//! A changelog as a recipe has it.

use std::path::PathBuf;
use std::sync::Arc;

use host::Environment;
use stage::Target;

use crate::{Application, Defaults, Invocation};

#[derive(Clone, Debug)]
pub struct LiquibaseStage {
    pub source: LiquibaseSource,
    pub invocation: Invocation,
    /// Fails if Liquibase turns out to be configured with a URL, which the caller has not seen.
    pub expects_no_url: bool,
    /// The role that Liquibase acts as, if the server has it. By default it is the superuser.
    pub login: Option<String>,
}

#[derive(Clone, Debug)]
pub enum LiquibaseSource {
    /// The command line of this home, or by default of the one that is found.
    Home(Option<PathBuf>),
    Application(Arc<Application>),
}

impl LiquibaseStage {
    pub fn application(&self) -> Option<&Application> {
        if let LiquibaseSource::Application(application) = &self.source { Some(application) } else { None }
    }

    /// The database and the user that it is configured for, as far as that can be read without Liquibase.
    pub(crate) fn likely_target(&self, environment: &Environment) -> Target {
        let of_defaults = || Some(Defaults::read(&self.invocation, environment).ok()?.target());
        self.application().map(Application::target).or_else(of_defaults).unwrap_or_default()
    }
}
