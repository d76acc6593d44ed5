//! Putting a recipe together.

use std::path::{Path, PathBuf};

use engine::{Engine, MaxAge, Recipe};
use statefs::Status;

use super::assembled::AssembledRecipe;
use super::assembler::Assembler;
use super::discovery::SearchStart;
use super::layout::{Draft, Layout};
use super::request::RecipeRequest;
use crate::config::File;
use crate::error::{Error, Result};
use crate::git::{Revision, current_branch};
use crate::{BackendChoice, config};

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
            Some((_, written)) => request.stages_of(written, &self.host.events)?,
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
        let search_start = SearchStart {
            folder: &folder,
            revision: revision.as_ref().map(Revision::files),
            liquibase_home: request.liquibase_home.as_ref().map(|home| environment.folder.join(home)),
            refresh: request.cache.refresh,
        };
        let revision_files = search_start.revision.clone();
        let draft = Draft { request, settings: &settings, written, stages, start: search_start };
        let Layout { recipe: blank, project, server, outline, port, local, run_variables, .. } = self.lay_out(draft)?;

        let written = written.map(|(_, recipe)| recipe.clone()).unwrap_or_default();
        let start = match given_start {
            Some(state) => Some(state),
            None => written.from.as_deref().map(select_state).transpose()?,
        };
        let cache = &request.cache;
        let recipe = Recipe {
            revision: revision_files,
            folder,
            from: start.map(|state| state.id),
            snapshots: cache.snapshots.or(written.snapshots).unwrap_or(blank.snapshots),
            on_failure: cache.on_failure.or(written.on_failure).unwrap_or(blank.on_failure),
            backend: cache.backend.map_or(blank.backend, BackendChoice::backend),
            assume_repeatable: cache.assume_repeatable || written.assume_repeatable,
            assume_resumable: cache.assume_resumable || written.assume_resumable,
            max_age: self.given_max_age(request)?.or(written.max_age).unwrap_or(blank.max_age),
            refresh: cache.refresh,
            ..blank
        };
        Ok(AssembledRecipe { recipe, project, server, outline, port, local, run_variables, revision })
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
}

/// A folder of the work tree, or its counterpart in the revision if there is one.
fn within(revision: Option<&Revision<'_>>, folder: &Path) -> Result<PathBuf, engine::Error> {
    Ok(revision.map_or_else(|| Ok(folder.into()), |revision| revision.counterpart(folder))?)
}
