//! Putting a recipe together.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use engine::{Engine, MaxAge, Recipe};
use liquibase_bridge::{Invocation, LiquibaseSource, LiquibaseStage};
use stage::Stage;
use statefs::Status;

use super::assembled::AssembledRecipe;
use super::assembler::Assembler;
use super::discovery::SearchStart;
use super::request::RecipeRequest;
use super::stage_kinds::{check_keys, convert};
use super::stages::{invocation, limit};
use crate::config::{File, server_from_variables};
use crate::error::{Error, Result};
use crate::git::{Revision, current_branch};
use crate::run_variables::RunVariables;
use crate::{BackendChoice, Description, Discovered, config};

struct ResolvedStages {
    stages: Vec<Arc<dyn Stage>>,
    /// Those of them that Liquibase runs.
    changelogs: Vec<Arc<LiquibaseStage>>,
    /// What was chosen for the first stage that comes from a project.
    description: Option<Description>,
    run_variables: Arc<RunVariables>,
}

impl Assembler<'_> {
    /// The engine finds the starting state, and keeps the files of a Git revision.
    pub fn assemble<'e>(&self, request: &RecipeRequest, engine: &'e Engine) -> Result<AssembledRecipe<'e>> {
        let environment = &self.host.environment;
        let check_out = |name| Revision::check_out(engine.store(), &environment.folder, name);
        let revision = request.git_ref.as_deref().map(check_out).transpose()?;
        let settings = self.settings_at(revision.as_ref())?;
        let select_state = |text: &str| engine.select_or_pull_state(text);
        let given_start = request.from.as_deref().map(select_state).transpose()?;
        let is_failed_state = given_start.as_ref().is_some_and(|state| state.status == Status::Failed);
        let runs_nothing = request.no_steps || (is_failed_state && request.recipe.is_none() && !request.names_steps());
        let written = if runs_nothing { None } else { request.written_recipe(&settings)? };
        let work_folder = if written.is_some() { &self.project.root } else { &environment.folder };
        let folder = within(revision.as_ref(), work_folder)?;

        let mut stages = match written {
            _ if runs_nothing => Vec::new(),
            Some(written) => request.stages_of(written, &self.host.events)?,
            None if request.project.caller.stops_before_changelog => Vec::new(),
            None => request.own_stages(),
        };
        for stage in &mut stages {
            request.apply_to(stage, &folder);
            if let Some((revision, liquibase)) = revision.as_ref().zip(stage.liquibase.as_ref()) {
                let defaults_file = liquibase.defaults_file.as_deref().unwrap_or("liquibase.properties");
                revision.adopt_if_ignored(&work_folder.join(defaults_file))?;
            }
        }
        let uses_project = stages.iter().any(|stage| stage.project.is_some());
        if !uses_project {
            request.project.require_unused()?;
        }
        let search_start = SearchStart {
            folder: &folder,
            revision: revision.as_ref().map(Revision::files),
            liquibase_home: request.liquibase_home.as_ref().map(|home| environment.folder.join(home)),
            refresh: request.cache.refresh,
        };
        let may_find_nothing = written.is_none() && given_start.is_some() && request.project.module.is_none();
        let ResolvedStages { stages, changelogs, description, run_variables } =
            self.resolve_stages(request, stages, &search_start, may_find_nothing)?;

        let written = written.cloned().unwrap_or_default();
        let start = match given_start {
            Some(state) => Some(state),
            None => written.from.as_deref().map(select_state).transpose()?,
        };
        let mut written_server = written.server.over(settings.server.clone());
        if request.from.is_some() {
            // A state has its names already, and only a flag may contradict them.
            written_server = config::Server { database: None, username: None, ..written_server };
        }
        let port = written_server.port.map(Into::into);
        let blank = self.blank(request.server.clone().over(server_from_variables(environment)).over(written_server))?;
        let cache = &request.cache;
        let home = self.home_of(&changelogs, description.as_ref(), &search_start);
        let recipe = Recipe {
            home,
            revision: search_start.revision,
            folder,
            from: start.map(|state| state.id),
            stages,
            snapshots: cache.snapshots.or(written.snapshots).unwrap_or(blank.snapshots),
            on_failure: cache.on_failure.or(written.on_failure).unwrap_or(blank.on_failure),
            backend: cache.backend.map_or(blank.backend, BackendChoice::backend),
            assume_repeatable: cache.assume_repeatable || written.assume_repeatable,
            assume_resumable: cache.assume_resumable || written.assume_resumable,
            max_age: self.given_max_age(request)?.or(written.max_age).unwrap_or(blank.max_age),
            refresh: cache.refresh,
            warns_of_caveats: uses_project,
            ..blank
        };
        Ok(AssembledRecipe { recipe, project: description, port, run_variables, revision })
    }

    /// The Git branch whose files the request means.
    pub fn branch(&self, request: &RecipeRequest) -> Option<String> {
        request.git_ref.clone().or_else(|| current_branch(&self.project.root))
    }

    /// A revision brings its own recipes and server, unless it is from before `pgstrata.yaml` was written.
    fn settings_at(&self, revision: Option<&Revision<'_>>) -> Result<File> {
        let current = self.project.settings.clone();
        let file = within(revision, &self.project.root)?.join(config::NAME);
        if revision.is_none() || !file.exists() {
            return Ok(current);
        }
        let File { recipes, default, server, .. } = File::read(&file)?;
        Ok(File { recipes, default, server: server.over(current.server.clone()), ..current })
    }

    /// The variable is read here for the front ends that have no such flag.
    fn given_max_age(&self, request: &RecipeRequest) -> Result<Option<MaxAge>> {
        let variable = self.host.environment.text("PGSTRATA_MAX_AGE").filter(|_| request.cache.max_age.is_none());
        let invalid = |message: String| Error::usage(message, "Check PGSTRATA_MAX_AGE.");
        Ok(request.cache.max_age.or(variable.map(str::parse).transpose().map_err(invalid)?))
    }

    /// Asks the project for each stage that comes from it.
    fn resolve_stages(
        &self,
        request: &RecipeRequest,
        stages: Vec<config::Stage>,
        start: &SearchStart<'_>,
        may_find_nothing: bool,
    ) -> Result<ResolvedStages> {
        let home = start.liquibase_home.clone().or(self.project.liquibase_home(&self.host.environment));
        let mut changelogs = BTreeMap::new();
        let mut description = None;
        for (index, stage) in stages.iter().enumerate() {
            check_keys(stage)?;
            let Some(overrides) = stage.liquibase.clone() else { continue };
            let limit = limit(&overrides);
            let found = match &stage.project {
                None => Discovered::CommandLine(overrides.into()),
                Some(_) if request.project.caller.leaves_changelog_out => continue,
                Some(choice) => match self.discover(&request.project, choice, overrides, start)? {
                    Some(discovery) => {
                        description = description.or(discovery.description);
                        discovery.found
                    }
                    None if may_find_nothing => continue,
                    None => return Err(no_changelog(start.folder)),
                },
            };
            let (source, invocation) = match found {
                Discovered::CommandLine(inputs) => (LiquibaseSource::Home(home.clone()), invocation(*inputs)),
                Discovered::Application(own) => {
                    (LiquibaseSource::Application(own), Invocation { options: Vec::new(), limit })
                }
            };
            changelogs.insert(index, Arc::new(LiquibaseStage { source, invocation, expects_no_url: false }));
        }
        let application = changelogs.values().find_map(|stage| stage.application()).zip(description.as_ref());
        let run_variables = application.map(|(application, project)| RunVariables::of(application, project));
        let run_variables = Arc::new(run_variables.unwrap_or_default());
        let mut all: Vec<Arc<dyn Stage>> = Vec::new();
        for (index, stage) in stages.into_iter().enumerate() {
            match changelogs.get(&index) {
                Some(changelog) => all.push(changelog.clone()),
                None if stage.liquibase.is_some() => {}
                None => all.push(convert(stage, &run_variables)?),
            }
        }
        Ok(ResolvedStages { stages: all, changelogs: changelogs.into_values().collect(), description, run_variables })
    }
}

fn no_changelog(folder: &Path) -> Error {
    let hint = "Name one with --changelog-file or --sql. With --module=FOLDER too, it is looked for on that module's \
                class path.";
    Error::usage(format!("there is no changelog in the usual places under {}", folder.display()), hint)
}

/// A folder of the work tree, or its counterpart in the revision if there is one.
fn within(revision: Option<&Revision<'_>>, folder: &Path) -> Result<PathBuf, engine::Error> {
    Ok(revision.map_or_else(|| Ok(folder.into()), |revision| revision.counterpart(folder))?)
}
