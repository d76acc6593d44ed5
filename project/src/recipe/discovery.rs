//! Searching a Maven or Gradle project for the changelog of a `project` stage.

use std::path::{Path, PathBuf};

use clap::ValueEnum;
use host::{Event, Host, RevisionFiles, one_line};

use super::assembler::Assembler;
use super::request::ProjectRequest;
use crate::discovery::discover;
use crate::error::{Error, Result};
use crate::{Discovery, DiscoveryRequest, Scope, config};

/// Where a search starts, and what overrides the project's own choices.
pub(super) struct SearchStart<'a> {
    pub(super) folder: &'a Path,
    pub(super) revision: Option<RevisionFiles>,
    pub(super) liquibase_home: Option<PathBuf>,
    pub(super) refresh: bool,
}

impl<'a> SearchStart<'a> {
    pub(super) fn at(folder: &'a Path) -> Self {
        Self { folder, revision: None, liquibase_home: None, refresh: false }
    }
}

impl Assembler<'_> {
    /// Finds what the project has Liquibase do as it starts. `None` if it has no changelog.
    pub(super) fn discover(
        &self,
        request: &ProjectRequest,
        written: &config::Project,
        overrides: config::Liquibase,
        start: &SearchStart<'_>,
    ) -> Result<Option<Discovery>> {
        let environment = &self.host.environment;
        let choice = self.project_choice(request, written)?;
        let no_build = request.no_build
            || environment.switch("PGSTRATA_NO_BUILD").or(self.project.settings.no_build) == Some(true);
        let is_for_test_jvm = request.caller.test_jvm.is_some();
        let search = DiscoveryRequest {
            scope: choice.scope.unwrap_or(request.caller.usual_scope),
            choice,
            profiles_origin: self.given_profiles(request).map_or(config::NAME, |given| given.origin).into(),
            overrides,
            home_override: start.liquibase_home.clone().or_else(|| self.project.named_liquibase_home(environment)),
            fallback_home: self.project.liquibase_home(environment),
            // A test JVM runs within a build already.
            may_build: !no_build && !is_for_test_jvm,
            refresh: start.refresh,
            needs: request.caller.needs,
            test_jvm: request.caller.test_jvm.clone(),
            bean: request.caller.bean.clone(),
            host: Host { revision: start.revision.clone(), ..self.host.in_folder(start.folder) },
        };
        let discovery = discover(&search)?;
        if let Some(description) = discovery
            .as_ref()
            .filter(|found| found.guess.reasons.is_empty())
            .and_then(|found| found.description.as_ref())
        {
            let events = &self.host.events;
            events.emit(Event::Note { message: one_line(&description.to_string()), despite_quiet: is_for_test_jvm });
            description.assumptions.iter().for_each(|assumption| events.warn_once(assumption.replace('\n', "\n  ")));
        }
        Ok(discovery)
    }

    /// The request and the variables, laid over what a recipe has chosen.
    pub fn project_choice(&self, request: &ProjectRequest, written: &config::Project) -> Result<config::Project> {
        let scope_by_variable = self.host.environment.text("PGSTRATA_SCOPE").map(|name| {
            let unknown = |_| Error::usage(format!("PGSTRATA_SCOPE is {name:?}"), "Set it to main or test.");
            Scope::from_str(name, false).map_err(unknown)
        });
        Ok(config::Project {
            module: request.module.clone().or(written.module.clone()),
            profiles: self
                .given_profiles(request)
                .map_or_else(|| split(&written.profiles.join(",")), |given| given.names),
            scope: request.scope.or(scope_by_variable.transpose()?).or(written.scope),
            data_source: request.data_source.clone().or(written.data_source.clone()),
            start_application: request.start_application
                || written.start_application && !request.caller.never_starts_application,
            ..written.clone()
        })
    }

    fn given_profiles(&self, request: &ProjectRequest) -> Option<GivenProfiles> {
        let sources = [
            (request.caller.profiles.clone(), "the application context"),
            (request.profiles.as_deref().map(split), "--profile"),
            (self.host.environment.text("PGSTRATA_PROFILE").map(split), "PGSTRATA_PROFILE"),
        ];
        sources.into_iter().find_map(|(names, origin)| Some(GivenProfiles { names: names?, origin }))
    }
}

/// Profiles that override the recipe's.
struct GivenProfiles {
    names: Vec<String>,
    origin: &'static str,
}

fn split(list: &str) -> Vec<String> {
    list.split(',').map(str::trim).filter(|name| !name.is_empty()).map(String::from).collect()
}
