//! A recipe's stages and server, once the project has been asked for both and nothing is left to guess.

use std::path::PathBuf;
use std::sync::Arc;

use engine::{LocalLogin, LocalSettings, Recipe};
use host::{Event, one_line};
use liquibase_bridge::{loopback_port, password_in, resource_name};
use stage::Stage;

use super::assembler::Assembler;
use super::discovery::SearchStart;
use super::found_stages::{FoundStages, StageRuns};
use super::guess::{RecipeBody, RecipeOutline, choosing_flags, init_command};
use super::request::RecipeRequest;
use super::server::{ServerDescription, ServerGuess};
use super::stage_kinds::convert;
use crate::config::{File, NAME, server_from_variables};
use crate::error::{Error, Result};
use crate::run_variables::RunVariables;
use crate::server::Chosen;
use crate::settings::{DataSourceSettings, Login};
use crate::{Description, Framework, Guess, RecipePlace, config};

pub struct Layout {
    /// It has the stages, the server and the home.
    pub(super) recipe: Recipe,
    /// What was chosen for the first stage that comes from a project.
    pub project: Option<Description>,
    pub server: Option<ServerDescription>,
    pub outline: RecipeOutline,
    /// The file of that stage's changelog, if it is among a module's resources.
    pub changelog_source: Option<PathBuf>,
    pub(super) port: Option<u16>,
    pub(super) local: LocalSettings,
    pub(super) run_variables: Arc<RunVariables>,
}

impl Layout {
    /// Liquibase's inputs as its first changelog's stage would have them written.
    pub fn inputs(&self) -> config::Liquibase {
        self.outline.body.stages.iter().find_map(|stage| stage.liquibase.clone()).unwrap_or_default()
    }
}

/// What a layout is made from.
pub(super) struct Draft<'a> {
    pub(super) request: &'a RecipeRequest,
    pub(super) settings: &'a File,
    /// The recipe of the file that is meant, with its name.
    pub(super) written: Option<(&'a str, &'a config::Recipe)>,
    pub(super) stages: Vec<config::Stage>,
    pub(super) start: SearchStart<'a>,
}

impl Assembler<'_> {
    /// What the request would be served in this folder, as if it had no `pgstrata.yaml`.
    pub fn survey(&self, request: &RecipeRequest) -> Result<Layout> {
        let folder = &self.host.environment.folder;
        let mut stages = request.own_stages();
        for stage in &mut stages {
            request.apply_to(stage, folder);
        }
        self.lay_out(Draft {
            request,
            settings: &self.project.settings,
            written: None,
            stages,
            start: SearchStart::at(folder),
        })
    }

    pub(super) fn lay_out(&self, mut draft: Draft<'_>) -> Result<Layout> {
        let (request, stages) = (draft.request, std::mem::take(&mut draft.stages));
        let Draft { settings, written, start, .. } = &draft;
        let uses_project = stages.iter().any(|stage| stage.project.is_some());
        if !uses_project {
            request.project.require_unused()?;
        }
        let has_state = request.from.is_some() || written.is_some_and(|(_, recipe)| recipe.from.is_some());
        let may_find_nothing = written.is_none() && has_state && request.project.module.is_none();
        let found = self.find_stages(request, stages, start, may_find_nothing)?;

        let mut of_files =
            written.map(|(_, recipe)| recipe.server.clone()).unwrap_or_default().over(settings.server.clone());
        if request.from.is_some() {
            // A state has its names already, and only a flag may contradict them.
            of_files = config::Server { database: None, username: None, ..of_files };
        }
        let port = of_files.port.map(Into::into);
        let given = request.server.clone().over(server_from_variables(&self.host.environment)).over(of_files);
        let usual = self.project_choice(&request.project, &config::Project::default())?.scope;
        let scope = found
            .description
            .as_ref()
            .map(|chosen| chosen.scope)
            .or(usual)
            .unwrap_or(request.project.caller.usual_scope);
        let server = self.find_server(&given, &found, start, scope).map_err(|error| match error {
            Error::Ambiguous { what, choices } => {
                let flags: String = choosing_flags(request, scope).iter().flat_map(|flag| [flag, " "]).collect();
                Error::Ambiguous { what, choices: choices.iter().map(|choice| format!("{flags}{choice}")).collect() }
            }
            other => other,
        });
        // A state has its server too. The project then only says whom Liquibase acts as.
        let login = server.as_ref().ok().and_then(|(chosen, _)| chosen.as_ref()?.login.clone());
        let (chosen, server_guess) = if has_state { Default::default() } else { server? };

        let outline = self.outline_of(&draft, &found, chosen.as_ref(), &server_guess, scope);
        require_no_guess(&found, server_guess, &outline)?;
        let mut recipe =
            Recipe { home: self.home_of(&found, start), warns_of_caveats: uses_project, ..self.blank(given)? };
        let target = found.target();
        let server = chosen.as_ref().map(|chosen| {
            recipe.given_server = Some(recipe.server.clone());
            chosen.apply_to(&mut recipe.server, &found, start.folder)
        });
        if found.changelogs().next().is_none() && !has_state {
            // No tool is going to name them.
            recipe.server.database = recipe.server.database.take().or(target.database.clone());
            recipe.server.username = recipe.server.username.take().or(target.username.clone());
        }
        if let Some(server) = &server {
            let despite_quiet = request.project.caller.test_jvm.is_some();
            self.host.events.emit(Event::Note { message: one_line(&server.to_string()), despite_quiet });
        }
        let data_source = &found.surroundings.data_source;
        let run_variables = Arc::new(
            found.description.as_ref().map(|chosen| RunVariables::of(data_source, chosen)).unwrap_or_default(),
        );
        let (local, project) = (local_settings(data_source), found.description.clone());
        let application = found.changelogs().find_map(|stage| stage.application()).zip(project.as_ref());
        let changelog_source =
            application.and_then(|(own, chosen)| own.class_path.files.source_of(resource_name(&chosen.changelog)));
        let init = chosen.as_ref().and_then(|chosen| chosen.init_stage(start.folder));
        recipe.found_stages = usize::from(init.is_some());
        recipe.stages.extend(init.map(|stage| convert(stage, &run_variables, chosen.as_ref())).transpose()?);
        for stage in found.all {
            match stage.runs {
                StageRuns::AsWritten => recipe.stages.push(convert(stage.written, &run_variables, chosen.as_ref())?),
                StageRuns::Other(stage) => recipe.stages.push(stage),
                StageRuns::Changelogs(all) => recipe.stages.extend(all.into_iter().map(|mut changelog| {
                    changelog.login.clone_from(&login);
                    Arc::new(changelog) as Arc<dyn Stage>
                })),
            }
        }
        Ok(Layout { recipe, project, server, outline, changelog_source, port, local, run_variables })
    }

    /// The recipe with all that was found or guessed written out.
    fn outline_of(
        &self,
        draft: &Draft<'_>,
        found: &FoundStages,
        chosen: Option<&Chosen>,
        guess: &ServerGuess,
        scope: crate::Scope,
    ) -> RecipeOutline {
        let Draft { request, written, start, .. } = draft;
        let mut stages = Vec::from_iter(chosen.and_then(|chosen| chosen.init_stage(start.folder)));
        stages.extend(found.all.iter().flat_map(|stage| stage.as_decided(request)));
        if request.project.caller.stops_before_changelog || request.project.caller.leaves_changelog_out {
            stages.push(config::Stage { project: Some(config::Project::default()), ..config::Stage::default() });
        }
        let own = config::Server { from: request.server.from.clone(), ..config::Server::default() };
        let server =
            guess.server.clone().over(own).over(written.map(|(_, recipe)| recipe.server.clone()).unwrap_or_default());
        let file = if written.is_some() { &self.project.root } else { &self.host.environment.folder }.join(NAME);
        RecipeOutline {
            place: RecipePlace {
                init_command: init_command(request, scope).filter(|_| !file.exists()),
                replaces_flags: written.is_none() && request.names_steps(),
                file,
            },
            name: written.map_or("default", |(name, _)| name).into(),
            body: RecipeBody { server, stages },
        }
    }
}

fn require_no_guess(found: &FoundStages, of_server: ServerGuess, outline: &RecipeOutline) -> Result<()> {
    let of_stages = || found.all.iter().map(|stage| &stage.guess);
    let mut reasons: Vec<_> = of_stages().flat_map(|guess| guess.reasons.clone()).collect();
    let build_failure = of_stages().find_map(|guess| guess.build_failure.clone());
    let is_spring = found.description.as_ref().is_some_and(|chosen| chosen.framework == Some(Framework::SpringBoot));
    let may_start_application = is_spring && !reasons.is_empty();
    let is_about_server = !of_server.reasons.is_empty();
    reasons.extend(of_server.reasons);
    if reasons.is_empty() {
        return Ok(());
    }
    let lacks_changelog = of_stages().any(|guess| guess.lacks_changelog);
    let name_it = "Name the changelog with --changelog-file, and its module with --module.";
    Err(Error::Guess(Box::new(Guess {
        reasons,
        recipe: Some(outline.text()).filter(|_| !lacks_changelog && of_server.remedy.is_none()),
        remedy: of_server.remedy.or(lacks_changelog.then(|| name_it.into())),
        may_start_application,
        is_about_server,
        build_failure,
    })))
}

/// Empty unless the application is set up for a server on this machine.
fn local_settings(data_source: &DataSourceSettings) -> LocalSettings {
    let (own, of_liquibase) = (&data_source.pool.login, data_source.liquibase_pool().login);
    let login = |login: &Login| {
        let in_url = login.url.resolved().and_then(password_in);
        Some(LocalLogin {
            user: login.user_name().filter(|name| !name.contains("${"))?,
            password: in_url.or(login.password.resolved().map(Into::into))?,
            runs_changelog: login.user_name() == of_liquibase.user_name(),
        })
    };
    let port = own.url.resolved().and_then(loopback_port);
    LocalSettings {
        port,
        logins: [own, &of_liquibase].into_iter().filter(|_| port.is_some()).filter_map(login).collect(),
    }
}
