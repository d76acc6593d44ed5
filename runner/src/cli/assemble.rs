//! From flags, variables, `pgstrata.yaml` and what a folder holds, in that order, to a recipe.

use std::path::Path;

use liquibase_bridge::{Invocation, Limit};
use pg_runtime::PostgresChoice;
use project::config::{self as file, File};
use project::{BackendChoice, Description, Discovered};
use statefs::Status;

use super::choose::Place;
use super::context::Context;
use super::inputs::Inputs;
use super::report::{Report, USAGE};
use super::revision::{self, Revision};
use engine::Engine;
use engine::{LiquibaseSource, Recipe, ServerRecipe, SqlRecipe, StageRecipe};

const RESOURCES: &str = "src/main/resources";

pub(super) struct Assembled<'a> {
    pub(super) recipe: Recipe,
    /// What was chosen for the first stage that comes from a project.
    pub(super) project: Option<Description>,
    /// `server.port`, which only `up` heeds.
    pub(super) port: Option<u16>,
    /// Holds the files of `--git-ref`.
    _revision: Option<Revision<'a>>,
}

impl Assembled<'_> {
    pub(super) fn add_project_to(&self, answer: &mut serde_json::Value) {
        if let Some(project) = &self.project {
            answer["project"] = serde_json::json!(project);
        }
    }
}

impl Inputs {
    pub(super) fn assemble<'a>(&self, context: &Context, engine: &'a Engine) -> Result<Assembled<'a>, Report> {
        let revision = self
            .start
            .git_ref
            .as_deref()
            .map(|name| Revision::check_out(engine, &context.host.environment.folder, name))
            .transpose()?;
        let place = |folder: &Path| {
            revision.as_ref().map_or_else(|| Ok(folder.into()), |revision| revision.counterpart(folder))
        };
        let mut settings = context.settings.clone();
        // A revision from before the file was written is built by today's.
        if revision.is_some() && place(&context.project)?.join(file::NAME).exists() {
            let File { recipes, default, server, .. } = File::read(&place(&context.project)?.join(file::NAME))?;
            settings = File { recipes, default, server: server.over(settings.server.clone()), ..settings };
        }
        let start =
            self.start.from.as_deref().map(|text| engine.select_or_pull_state(&context.project, text)).transpose()?;
        let is_just_opened = self.start.no_steps
            || (start.as_ref().is_some_and(|state| state.status == Status::Failed)
                && self.recipe.is_none()
                && !self.names_steps());
        let written = if is_just_opened { None } else { self.written(&settings)? };
        let folder = place(if written.is_some() { &context.project } else { &context.host.environment.folder })?;

        let mut stages = match written {
            _ if is_just_opened => Vec::new(),
            Some(written) => self.stages_of(written, context)?,
            None => self.own_stages(context),
        };
        for stage in &mut stages {
            self.complete(stage, &folder);
        }
        let uses_project = stages.iter().any(|stage| stage.project.is_some());
        if !uses_project {
            self.project.require_unused()?;
        }
        let place = Place {
            folder: &folder,
            revision: revision.as_ref().map(Revision::roots),
            home: self.liquibase.home.as_ref().map(|home| context.host.environment.folder.join(home)),
            refresh: self.cache.refresh,
        };
        let may_find_nothing = written.is_none() && start.is_some() && !self.project.names_a_module();
        let (stages, project) = self.resolve(stages, &place, may_find_nothing, context)?;
        let written = written.cloned().unwrap_or_default();
        let own_start = written
            .from
            .as_deref()
            .filter(|_| start.is_none())
            .map(|text| engine.select_or_pull_state(&context.project, text))
            .transpose()?;
        let from = start.or(own_start).map(|state| state.id);
        // A state has its names already, and only a flag may contradict them.
        let mut inherited = written.server.over(settings.server.clone());
        if self.start.from.is_some() {
            inherited = file::Server { database: None, username: None, ..inherited };
        }
        let port = inherited.port.map(Into::into);
        let recipe = blank(context, self.server.server(&context.host.environment).over(inherited))?;
        let cache = &self.cache;
        // The server and the wrapper have no such flag, by which the variable would be read.
        let max_age = context.host.environment.text("PGSTRATA_MAX_AGE").filter(|_| cache.max_age.is_none());
        let max_age = max_age
            .map(str::parse)
            .transpose()
            .map_err(|wrong: String| Report::usage(wrong, "Check PGSTRATA_MAX_AGE."))?;
        let recipe = Recipe {
            folder,
            from,
            stages,
            snapshots: cache.snapshots.or(written.snapshots).unwrap_or(recipe.snapshots),
            on_failure: cache.on_failure.or(written.on_failure).unwrap_or(recipe.on_failure),
            backend: cache.backend.map_or(recipe.backend, BackendChoice::backend),
            assume_repeatable: cache.assume_repeatable || written.assume_repeatable,
            assume_resumable: cache.assume_resumable || written.assume_resumable,
            max_age: cache.max_age.or(max_age).or(written.max_age).unwrap_or(recipe.max_age),
            refresh: cache.refresh,
            warns_of_contexts: uses_project,
            ..recipe
        };
        Ok(Assembled { recipe, project, port, _revision: revision })
    }

    /// The Git branch whose files are meant.
    pub(super) fn branch(&self, context: &Context) -> Option<String> {
        self.start.git_ref.clone().or_else(|| revision::current_branch(&context.project))
    }

    /// Whether anything says which recipe is meant.
    pub(super) fn names_a_recipe(&self) -> bool {
        self.recipe.is_some()
            || self.names_steps()
            || self.project.names_a_module()
            || self.start.from.is_some()
            || self.start.git_ref.is_some()
    }

    fn names_steps(&self) -> bool {
        self.liquibase.names_a_changelog() || !self.sql.sql.is_empty()
    }

    /// The recipe of the file that is meant, if any is.
    fn written<'f>(&self, settings: &'f File) -> Result<Option<&'f file::Recipe>, Report> {
        let names = || settings.recipes.keys().cloned().collect::<Vec<_>>().join(", ");
        let only = settings.recipes.keys().next().filter(|_| settings.recipes.len() == 1);
        let name = match &self.recipe {
            None if self.names_steps() || settings.recipes.is_empty() => return Ok(None),
            given => given.as_ref().or(settings.default.as_ref()).or(only).map_or("default", String::as_str),
        };
        settings.recipes.get(name).map(Some).ok_or_else(|| {
            let hint = match settings.recipes.len() {
                0 => "Recipes stand in pgstrata.yaml. For files, use --changelog-file, or --sql with a glob in quotes."
                    .into(),
                _ => format!("Name one of these: {}.", names()),
            };
            Report::new(USAGE, "not_found", format!("there is no recipe {name:?}"), hint)
        })
    }

    fn stages_of(&self, written: &file::Recipe, context: &Context) -> Result<Vec<file::Stage>, Report> {
        let mut stages = written.stages.clone();
        for stage in stages.iter_mut().filter(|stage| stage.project.is_some()) {
            stage.liquibase.get_or_insert_default();
        }
        let changelogs = stages.iter().filter(|stage| stage.liquibase.is_some()).count();
        if changelogs != 1 && (self.liquibase.names_a_changelog() || self.liquibase.stops_early()) {
            let message =
                format!("the recipe has {changelogs} Liquibase stages, so that flag could not tell which it means");
            return Err(Report::usage(message, "Write it into the recipe."));
        }
        // The state has had its roles and its data. What comes after an early stop would miss its tables.
        if self.start.from.is_some() && changelogs > 0 && changelogs < stages.len() {
            context.progress.say("With --from, only the recipe's Liquibase stages are run");
            stages.retain(|stage| stage.liquibase.is_some());
        } else if let Some(last) =
            stages.iter().position(|stage| stage.liquibase.is_some()).filter(|_| self.liquibase.stops_early())
        {
            stages.truncate(last + 1);
        }
        stages.extend(sql_stage(&self.sql.sql));
        Ok(stages)
    }

    /// SQL runs before or after the changelog, as its flag comes before or after that one.
    fn own_stages(&self, context: &Context) -> Vec<file::Stage> {
        let project = (self.project.names_a_module() || !self.names_steps()).then(file::Project::default);
        let liquibase = (project.is_some() || self.liquibase.names_a_changelog()).then(file::Liquibase::default);
        let (before, after) = self.sql.sql.split_at(context.sql_before_changelog.min(self.sql.sql.len()));
        let changelog = liquibase.is_some().then(|| file::Stage { liquibase, project, ..file::Stage::default() });
        [sql_stage(before), changelog, sql_stage(after)].into_iter().flatten().collect()
    }

    /// Asks the project for each stage that comes from it.
    fn resolve(
        &self,
        stages: Vec<file::Stage>,
        place: &Place<'_>,
        may_find_nothing: bool,
        context: &Context,
    ) -> Result<(Vec<StageRecipe>, Option<Description>), Report> {
        let home = place.home.clone().or(context.liquibase_home());
        let mut resolved = Vec::new();
        let mut first_description = None;
        for stage in stages {
            let Some(choice) = stage.project.as_ref().filter(|_| !has_sql(&stage)) else {
                resolved.push(convert(stage, home.clone())?);
                continue;
            };
            if self.project.caller.leaves_changelog_out {
                continue;
            }
            let overrides = stage.liquibase.clone().unwrap_or_default();
            let limit = limit(&overrides);
            let Some(discovery) = self.project.discover(choice, overrides, place, context)? else {
                if may_find_nothing {
                    continue;
                }
                let message = format!("there is no changelog in the usual places under {}", place.folder.display());
                let hint = "Name one with --changelog-file or --sql. With --module=FOLDER too, it is looked for on \
                            that module's class path.";
                return Err(Report::usage(message, hint));
            };
            first_description = first_description.or(discovery.description);
            let (source, invocation) = match discovery.found {
                Discovered::CommandLine(inputs) => (LiquibaseSource::Home(home.clone()), invocation(*inputs)),
                Discovered::Application(own) => {
                    (LiquibaseSource::Application(own), Invocation { options: Vec::new(), limit })
                }
            };
            resolved.push(StageRecipe::Liquibase { source, invocation });
        }
        Ok((resolved, first_description))
    }

    /// Lays the flags over a stage.
    fn complete(&self, stage: &mut file::Stage, folder: &Path) {
        let Some(liquibase) = &mut stage.liquibase else {
            stage.variables.extend(self.sql.sql_var.iter().cloned());
            stage.encoding = self.sql.sql_encoding.clone().or(stage.encoding.take());
            return;
        };
        self.liquibase.lay_over(liquibase);
        let is_springs = liquibase.changelog_file.as_ref().is_some_and(|file| file.starts_with("classpath:"));
        if is_springs
            && stage.project.is_none()
            && liquibase.search_path.is_empty()
            && liquibase.classpath.is_empty()
            && folder.join(RESOURCES).is_dir()
        {
            liquibase.search_path.push(RESOURCES.into());
        }
    }
}

/// A recipe with no stages, and with the settings that hold for every recipe.
pub(super) fn blank(context: &Context, server: file::Server) -> Result<Recipe, Report> {
    let is_name =
        |name: &&String| !name.is_empty() && name.chars().all(|c| c.is_ascii_alphanumeric() || "._".contains(c));
    if let Some(name) = server.settings.keys().find(|name| !is_name(name)) {
        return Err(Report::new(
            USAGE,
            "invalid_config",
            format!("{name:?} is no name of a server setting"),
            "Write it as in postgresql.conf.",
        ));
    }
    let file::Server { postgres, image, database, username, encoding, locale, settings, port: _ } = server;
    let postgres = postgres.map(|text| PostgresChoice::parse(text.as_ref())).unwrap_or_default();
    let named =
        context.host.environment.text("PGSTRATA_BACKEND").and_then(|name| clap::ValueEnum::from_str(name, false).ok());
    Ok(Recipe {
        project: context.project.clone(),
        folder: context.host.environment.folder.clone(),
        server: ServerRecipe { postgres, image, database, username, encoding, locale, settings, expects_no_url: false },
        snapshots: context.settings.snapshots.unwrap_or_default(),
        on_failure: context.settings.on_failure.unwrap_or_default(),
        max_age: context.settings.max_age.unwrap_or_default(),
        backend: named.or(context.settings.backend).and_then(BackendChoice::backend),
        ..Recipe::default()
    })
}

fn sql_stage(sources: &[String]) -> Option<file::Stage> {
    (!sources.is_empty()).then(|| file::Stage { sql: sources.into(), ..file::Stage::default() })
}

fn has_sql(stage: &file::Stage) -> bool {
    !stage.sql.is_empty() || !stage.variables.is_empty() || stage.encoding.is_some()
}

fn convert(stage: file::Stage, home: Option<std::path::PathBuf>) -> Result<StageRecipe, Report> {
    let has_sql = has_sql(&stage);
    let invalid = |message: String, hint: &str| Report::new(USAGE, "invalid_config", message, hint);
    match stage.liquibase {
        Some(liquibase) if !has_sql => {
            Ok(StageRecipe::Liquibase { source: LiquibaseSource::Home(home), invocation: invocation(liquibase) })
        }
        None if !stage.sql.is_empty() => {
            let encoding = stage.encoding.map(|name| name.parse()).transpose();
            let encoding =
                encoding.map_err(|message| invalid(message, "Use a name such as utf-8, latin1 or windows-1252."))?;
            Ok(StageRecipe::Sql(SqlRecipe {
                sources: stage.sql,
                variables: stage.variables,
                encoding: encoding.unwrap_or_default(),
            }))
        }
        _ => Err(invalid(
            format!("a stage in {} must be either `sql`, or `liquibase` or `project`", file::NAME),
            "Start each stage with a dash; `liquibase: {}` uses liquibase.properties.",
        )),
    }
}

fn invocation(stage: file::Liquibase) -> Invocation {
    let limit = limit(&stage);
    let list = |texts: Vec<String>, separator| (!texts.is_empty()).then(|| texts.join(separator));
    let named = [
        ("changelog-file", stage.changelog_file),
        ("defaults-file", stage.defaults_file),
        ("search-path", list(stage.search_path, ",")),
        ("contexts", list(stage.contexts, ",")),
        ("label-filter", stage.label_filter),
        ("classpath", list(stage.classpath, ":")),
        ("default-schema-name", stage.default_schema_name),
        ("liquibase-schema-name", stage.liquibase_schema_name),
    ];
    let mut options: Vec<_> =
        named.into_iter().filter_map(|(name, value)| Some(format!("--{name}={}", value?))).collect();
    options.extend(stage.properties.iter().map(|(name, value)| format!("-D{name}={value}")).chain(stage.args));
    Invocation { options, limit }
}

fn limit(stage: &file::Liquibase) -> Limit {
    stage.count.map(Limit::Count).or(stage.to_tag.clone().map(Limit::Tag)).unwrap_or_default()
}
