//! The result of searching a project for its changelog.

use std::sync::Arc;

use liquibase_bridge::Application;
use stage::Target;

use crate::server::Container;
use crate::settings::DataSourceSettings;
use crate::startup::StartupStage;
use crate::{Description, config};

#[derive(Debug)]
pub(crate) struct Discovery {
    pub(crate) found: Discovered,
    /// `None` if `liquibase.properties` has left nothing to choose.
    pub(crate) description: Option<Description>,
    /// Whether a framework has said that it runs this changelog at start-up.
    pub(crate) is_confirmed_by_framework: bool,
    /// What was found must not be served if this has a reason.
    pub(crate) guess: StageGuess,
    pub(crate) surroundings: Surroundings,
}

#[derive(Debug)]
pub(crate) enum Discovered {
    /// The updates that are run, in their order.
    Applications(Vec<Arc<Application>>),
    /// Inputs for Liquibase's command line, with the user's settings laid over them.
    CommandLine(Box<config::Liquibase>),
    Startup(Arc<StartupStage>),
}

/// What a `project` stage would have to say, so that nothing is left to guess.
#[derive(Debug, Default)]
pub(crate) struct StageGuess {
    /// Each is a clause.
    pub(crate) reasons: Vec<String>,
    /// A stage for each takes its place.
    pub(crate) changelogs: Vec<config::Liquibase>,
    /// Set if not even a changelog can be guessed.
    pub(crate) lacks_changelog: bool,
    /// Whether those stages are for Liquibase's command line, since the project's own Liquibase cannot be used.
    pub(crate) leaves_project_out: bool,
    pub(crate) ignore_settings: Vec<String>,
    pub(crate) allows_missing_dependencies: bool,
    /// Set if the build tool has failed.
    pub(crate) build_failure: Option<crate::BuildFailure>,
}

/// What an application says of its server and its logins.
#[derive(Debug, Default)]
pub(crate) struct Surroundings {
    pub(crate) data_source: DataSourceSettings,
    /// That of its Liquibase.
    pub(crate) target: Target,
    pub(crate) development_service: Option<Container>,
    /// Whether Spring Boot starts its Compose file.
    pub(crate) starts_compose: bool,
}

impl Discovery {
    pub(crate) fn of_command_line(inputs: config::Liquibase) -> Self {
        Self {
            found: Discovered::CommandLine(inputs.into()),
            description: None,
            is_confirmed_by_framework: false,
            guess: StageGuess::default(),
            surroundings: Surroundings::default(),
        }
    }
}
