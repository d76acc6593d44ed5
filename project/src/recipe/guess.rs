//! The recipe that pgstrata offers where it cannot be sure. It is never served unless the user writes it down.

use host::shell_word;
use serde::Serialize;
use serde_json::json;

use super::found_stages::FoundStage;
use super::request::RecipeRequest;
use crate::{RecipePlace, RecipeText, Scope, config, yaml};

/// A recipe with all that was found written out, which can still be added to.
#[derive(Clone, Debug, Default)]
pub struct RecipeOutline {
    pub(super) place: RecipePlace,
    pub(super) name: String,
    pub(super) body: RecipeBody,
}

#[derive(Clone, Debug, Default, Serialize)]
pub(super) struct RecipeBody {
    pub(super) server: config::Server,
    pub(super) stages: Vec<config::Stage>,
}

impl RecipeOutline {
    pub(super) fn text(&self) -> RecipeText {
        let mut body = self.body.clone();
        for stage in body.stages.iter_mut().filter(|stage| stage.project.is_some()) {
            stage.liquibase.take_if(|settings| json!(settings) == json!(config::Liquibase::default()));
        }
        let yaml = yaml::without_blanks(&json!({ "recipes": { &self.name: body } }));
        RecipeText { place: self.place.clone(), yaml }
    }

    /// The same with an SQL file that runs before the first changelog.
    pub fn with_sql_first(&self, file: &str) -> RecipeText {
        let mut outline = self.clone();
        let stages = &mut outline.body.stages;
        if !stages.iter().any(|stage| stage.sql == [file]) {
            let first = stages.iter().position(|stage| stage.liquibase.is_some()).unwrap_or_default();
            stages.insert(first, config::Stage { sql: vec![file.into()], ..config::Stage::default() });
        }
        outline.place.init_command = None;
        outline.text()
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
        project.allow_missing_dependencies |= self.guess.allows_missing_dependencies;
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
