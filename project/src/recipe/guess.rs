//! The recipe that pgstrata offers where it cannot be sure. It is never served unless the user writes it down.

use std::path::PathBuf;

use host::shell_word;
use serde::Serialize;
use serde_json::json;

use super::found_stages::FoundStage;
use super::request::RecipeRequest;
use crate::{BuildFailure, Scope, config, yaml};

#[derive(Debug)]
pub struct Guess {
    /// Each is a clause.
    pub reasons: Vec<String>,
    /// `None` if no recipe would do.
    pub recipe: Option<RecipeText>,
    /// What has to be done besides writing it.
    pub remedy: Option<String>,
    /// Whether `--start-application` would settle any of the reasons.
    pub may_start_application: bool,
    /// Whether any of them lies in the project's container.
    pub is_about_server: bool,
    pub build_failure: Option<BuildFailure>,
}

/// A recipe as the user would write it.
#[derive(Clone, Debug, Default)]
pub struct RecipeText {
    /// Where it belongs.
    pub file: PathBuf,
    /// The command that writes it, unless that file exists.
    pub init_command: Option<String>,
    /// Whether the user has named steps with flags, which the recipe takes the place of.
    pub replaces_flags: bool,
    pub(super) name: String,
    pub(super) body: RecipeBody,
}

#[derive(Clone, Debug, Default, Serialize)]
pub(super) struct RecipeBody {
    pub(super) server: config::Server,
    pub(super) stages: Vec<config::Stage>,
}

impl RecipeText {
    pub fn yaml(&self) -> String {
        let mut body = self.body.clone();
        for stage in body.stages.iter_mut().filter(|stage| stage.project.is_some()) {
            stage.liquibase.take_if(|settings| json!(settings) == json!(config::Liquibase::default()));
        }
        yaml::without_blanks(&json!({ "recipes": { &self.name: body } }))
    }

    /// The same with an SQL file that runs before the first changelog.
    #[must_use]
    pub fn with_sql_first(&self, file: &str) -> Self {
        let mut text = self.clone();
        let stages = &mut text.body.stages;
        if !stages.iter().any(|stage| stage.sql == [file]) {
            let first = stages.iter().position(|stage| stage.liquibase.is_some()).unwrap_or_default();
            stages.insert(first, config::Stage { sql: vec![file.into()], ..config::Stage::default() });
        }
        Self { init_command: None, ..text }
    }
}

impl FoundStage {
    /// The stages that say what was guessed for it, or else itself. A flag's parameter may be secret, and is left out.
    pub(super) fn as_decided(&self, request: &RecipeRequest) -> Vec<config::Stage> {
        let mut stage = self.written.clone();
        if let Some(settings) = &mut stage.liquibase {
            settings.properties.retain(|name, _| !request.liquibase.properties.contains_key(name));
        }
        stage.variables.retain(|name, _| request.sql.variables.iter().all(|(given, _)| given != name));
        let Some(project) = &mut stage.project else { return vec![stage] };
        let given = &request.project;
        project.module.clone_from(&self.module);
        project.profiles = given.profiles.clone().map_or(project.profiles.clone(), |list| vec![list]);
        project.data_source = given.data_source.clone().or(project.data_source.take());
        project.start_application |= given.start_application;
        project.ignore_settings.extend(self.guess.ignore_settings.clone());
        let own = RecipeRequest { liquibase: stage.liquibase.clone().unwrap_or_default(), ..RecipeRequest::default() };
        if self.guess.leaves_project_out {
            stage.project = None;
        }
        let guessed = |settings: &config::Liquibase| config::Stage {
            liquibase: Some(own.liquibase_over(settings.clone())),
            ..stage.clone()
        };
        if self.guess.changelogs.is_empty() {
            vec![stage.clone()]
        } else {
            self.guess.changelogs.iter().map(guessed).collect()
        }
    }
}

/// `None` if the request has a flag that `init` does not take.
pub(super) fn init_command(request: &RecipeRequest, scope: Scope) -> Option<String> {
    let is_whole = request.sql.sources.is_empty()
        && request.liquibase.defaults_file.is_none()
        && !request.project.caller.stops_before_changelog;
    let server = request.server.from.as_ref().map(|name| format!("--server-from={}", shell_word(name)));
    let words = ["pgstrata init".to_owned()].into_iter().chain(choosing_flags(request, scope)).chain(server);
    is_whole.then(|| words.collect::<Vec<_>>().join(" "))
}

/// The flags with which the user has chosen the changelog, for a command that is to mean the same one.
pub(super) fn choosing_flags(request: &RecipeRequest, scope: Scope) -> Vec<String> {
    let RecipeRequest { project, liquibase, .. } = request;
    let flags = [
        ("module", project.module.clone()),
        ("profile", project.profiles.clone()),
        ("scope", (scope == Scope::Test).then(|| scope.to_string())),
        ("data-source", project.data_source.clone()),
        ("changelog-file", liquibase.changelog_file.clone()),
        ("search-path", liquibase.search_path.first().cloned()),
    ];
    let switches = [("--no-build", project.no_build), ("--start-application", project.start_application)];
    let switches = switches.into_iter().filter(|(_, is_on)| *is_on).map(|(flag, _)| flag.to_owned());
    flags
        .into_iter()
        .filter_map(|(name, value)| Some(format!("--{name}={}", shell_word(&value?))))
        .chain(switches)
        .collect()
}
