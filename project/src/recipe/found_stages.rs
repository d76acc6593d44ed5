//! A recipe's stages, with what the project has said for each that comes from it.

use std::path::Path;
use std::sync::Arc;

use liquibase_bridge::{Defaults, Invocation, LiquibaseSource, LiquibaseStage};
use stage::{Stage, Target};

use super::assembler::Assembler;
use super::discovery::SearchStart;
use super::request::RecipeRequest;
use super::stage_kinds::check_keys;
use super::stages::{invocation, limit};
use crate::discovery::{Discovered, Discovery, StageGuess, Surroundings, changelog_search};
use crate::error::{Error, Result};
use crate::{Description, config};

pub(super) struct FoundStages {
    pub(super) all: Vec<FoundStage>,
    /// What was chosen for the first stage that comes from a project.
    pub(super) description: Option<Description>,
    /// Those of the first changelog.
    pub(super) surroundings: Surroundings,
    /// The port in that changelog's URL.
    pub(super) port: Option<u16>,
}

pub(super) struct FoundStage {
    /// As a recipe would have it, with the flags applied.
    pub(super) written: config::Stage,
    pub(super) runs: StageRuns,
    pub(super) guess: StageGuess,
    /// The folder of the module that it comes from.
    pub(super) module: Option<String>,
}

pub(super) enum StageRuns {
    /// It is no changelog.
    AsWritten,
    Changelogs(Vec<LiquibaseStage>),
    Other(Arc<dyn Stage>),
}

impl Assembler<'_> {
    pub(super) fn find_stages(
        &self,
        request: &RecipeRequest,
        stages: Vec<config::Stage>,
        start: &SearchStart<'_>,
        may_find_nothing: bool,
    ) -> Result<FoundStages> {
        let home = start.liquibase_home.clone().or(self.project.liquibase_home(&self.host.environment));
        let mut found =
            FoundStages { all: Vec::new(), description: None, surroundings: Surroundings::default(), port: None };
        for mut written in stages {
            check_keys(&written)?;
            let discovery = match (&written.project, written.liquibase.clone()) {
                (_, None) => {
                    found.all.push(FoundStage {
                        written,
                        runs: StageRuns::AsWritten,
                        guess: StageGuess::default(),
                        module: None,
                    });
                    continue;
                }
                (None, Some(inputs)) => Discovery::of_command_line(inputs),
                (Some(_), _) if request.project.caller.leaves_changelog_out => continue,
                (Some(choice), Some(overrides)) => match self.discover(&request.project, choice, overrides, start)? {
                    Some(discovery) => discovery,
                    None if may_find_nothing => continue,
                    None => {
                        return Err(no_changelog(
                            start.folder,
                            choice.start_application || request.project.start_application,
                        ));
                    }
                },
            };
            let Discovery { found: discovered, description, guess, mut surroundings, .. } = discovery;
            let stage = |source, invocation| LiquibaseStage { source, invocation, expects_no_url: false, login: None };
            let mut url = surroundings.data_source.liquibase_pool().login.url.value;
            let runs = match discovered {
                Discovered::CommandLine(inputs) => {
                    let changelog = stage(LiquibaseSource::Home(home.clone()), invocation((*inputs).clone()));
                    let environment = self.host.in_folder(start.folder).environment;
                    let defaults = Defaults::read(&changelog.invocation, &environment).ok();
                    url = defaults.as_ref().and_then(|defaults| defaults.get("url"));
                    surroundings.target = defaults.map(|defaults| defaults.target()).unwrap_or_default();
                    (written.project, written.liquibase) = (None, Some(*inputs));
                    StageRuns::Changelogs(vec![changelog])
                }
                Discovered::Applications(all) => {
                    let invocation = Invocation {
                        options: Vec::new(),
                        limit: written.liquibase.as_ref().map(limit).unwrap_or_default(),
                    };
                    StageRuns::Changelogs(
                        all.into_iter()
                            .map(|own| stage(LiquibaseSource::Application(own), invocation.clone()))
                            .collect(),
                    )
                }
                Discovered::Startup(stage) => StageRuns::Other(stage),
            };
            if found.all.iter().all(|earlier| matches!(earlier.runs, StageRuns::AsWritten)) {
                (found.surroundings, found.port) =
                    (surroundings, url.as_deref().and_then(liquibase_bridge::loopback_port));
            }
            let module = description.as_ref().map(|chosen| chosen.module.clone());
            found.description = found.description.or(description);
            found.all.push(FoundStage { written, runs, guess, module });
        }
        Ok(found)
    }
}

impl FoundStages {
    pub(super) fn target(&self) -> &Target {
        &self.surroundings.target
    }

    pub(super) fn changelogs(&self) -> impl Iterator<Item = &LiquibaseStage> {
        self.all.iter().flat_map(|stage| if let StageRuns::Changelogs(all) = &stage.runs { &all[..] } else { &[] })
    }
}

fn no_changelog(folder: &Path, is_for_startup: bool) -> Error {
    if is_for_startup {
        let message = format!("there is no Spring Boot application with Liquibase under {}", folder.display());
        return Error::usage(message, "Name its folder with --module, or leave out --start-application.");
    }
    let commands: Vec<_> =
        changelog_search::flags_below(folder).iter().map(|flags| format!("\n  pgstrata prepare {flags}")).collect();
    let hint = if commands.is_empty() {
        "Name one with --changelog-file or --sql. With --module too, it is looked for on that module's class path."
            .into()
    } else {
        format!(
            "These are in other places. Every command takes the flags, and `pgstrata init` writes them down:{}",
            commands.concat()
        )
    };
    Error::usage(format!("there is no changelog in the usual places under {}", folder.display()), hint)
}
