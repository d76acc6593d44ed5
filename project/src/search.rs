//! Where and how the front end wants a project searched for its changelog.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use host::{Event, Host};
use liquibase_bridge::Settings;
use serde::Deserialize;

use crate::{Scope, config, walk};

#[derive(Clone)]
pub(crate) struct DiscoveryRequest {
    /// Its folder is where the search starts.
    pub host: Host,
    pub choice: config::Project,
    /// Names the flag, the variable or the file that chose the profiles.
    pub profiles_origin: String,
    pub scope: Scope,
    /// The user's settings, which override the project's.
    pub overrides: config::Liquibase,
    /// A Liquibase home that overrides the project's Liquibase.
    pub home_override: Option<PathBuf>,
    /// The home for a project that has no Liquibase. By default the one on `PATH`, else a download.
    pub fallback_home: Option<PathBuf>,
    pub may_build: bool,
    /// Asks the build tool and the framework again, whatever is cached.
    pub refresh: bool,
    pub needs: Needs,
    pub test_jvm: Option<Arc<TestJvm>>,
    /// What the test JVM's own `SpringLiquibase` bean is set to.
    pub bean: Option<Bean>,
}

/// How much of what the application makes at start-up has to be in the database.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Needs {
    #[default]
    WholeDatabase,
    /// The application is going to be started on it, and adds what Hibernate and the like make.
    DatabaseToStartOn,
    /// The changelog is judged, or something is derived from it.
    ChangelogOnly,
}

/// A JVM whose tests want the database. Its class path takes the place of the build tool's.
#[derive(Clone, Debug, Deserialize)]
pub struct TestJvm {
    pub class_path: Vec<PathBuf>,
    /// Its Java, its time zone and its system properties, as variables.
    pub variables: BTreeMap<String, String>,
}

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Bean {
    /// Says where the settings come from.
    pub name: String,
    pub settings: Settings,
    #[serde(default)]
    pub parameters: BTreeMap<String, String>,
}

impl DiscoveryRequest {
    pub(crate) fn folder(&self) -> &Path {
        &self.host.environment.folder
    }

    /// The folder above which no build is looked for: the top of the repository or of the revision's copy.
    pub(crate) fn ceiling(&self) -> Option<&Path> {
        let repository = || host::work_tree(self.folder());
        self.host.revision.as_ref().map(|revision| revision.copy.as_path()).or_else(repository)
    }

    /// Whether the recipe does without this setting, or without all under a prefix of it.
    pub(crate) fn ignores(&self, key: &str) -> bool {
        let is_under =
            |own: &String| key.strip_prefix(own).is_some_and(|rest| rest.is_empty() || rest.starts_with('.'));
        self.choice.ignore_settings.iter().any(is_under)
    }

    /// A path as the user would type it here.
    pub(crate) fn show(&self, path: &Path) -> String {
        walk::relative(path, self.folder())
    }

    /// Tells the user that a build tool is about to be started.
    pub(crate) fn report_build(&self, tool: &str, program: &str, purpose: &str) {
        self.host.events.emit(Event::BuildTool { tool: tool.into(), program: program.into(), purpose: purpose.into() });
    }

    /// The flag that selects the module in this folder.
    pub(crate) fn module_flag(&self, folder: &Path) -> String {
        format!("--module={}", host::shell_word(&self.show(folder)))
    }
}
