//! A recipe's server: what the user has set, over what the project's own files describe.

use std::collections::BTreeMap;
use std::path::Path;

use engine::ServerRecipe;
use host::{Host, Platform, System, work_tree};
use pg_runtime::{OLDEST_WITH_ICU, PostgresChoice, is_approximated};
use serde::Serialize;

use super::assembler::Assembler;
use super::discovery::SearchStart;
use super::found_stages::{FoundStages, StageRuns};
use crate::error::Result;
use crate::server::{Chosen, InitScripts, ProjectServer, ServerSearch, choose};
use crate::{Scope, config, walk};

/// pgstrata downloads none that is older, and with extensions or on ARM only from the next on.
const OLDEST_DOWNLOAD: u32 = 13;

/// What was taken from the project's own description of its server.
#[derive(Clone, Debug, Default, Serialize)]
pub struct ServerDescription {
    /// The file, and the service in it.
    pub source: String,
    pub postgres: Option<u32>,
    pub extensions: Vec<String>,
    pub database: Option<String>,
    pub username: Option<String>,
    pub encoding: Option<String>,
    pub locale: Option<String>,
    pub time_zone: Option<String>,
    /// Only their names, since a value may be secret.
    pub settings: Vec<String>,
    pub init_scripts: Vec<String>,
}

/// What a recipe's `server` would have to say, so that nothing is left to guess.
#[derive(Default)]
pub(super) struct ServerGuess {
    pub(super) reasons: Vec<String>,
    pub(super) server: config::Server,
    /// A remedy that no recipe can give.
    pub(super) remedy: Option<String>,
}

impl Assembler<'_> {
    pub(super) fn find_server(
        &self,
        given: &config::Server,
        stages: &FoundStages,
        start: &SearchStart<'_>,
        scope: Scope,
    ) -> Result<(Option<Chosen>, ServerGuess)> {
        let host = &Host { revision: start.revision.clone(), ..self.host.in_folder(start.folder) };
        let of_revision = start.revision.as_ref().map(|revision| revision.copy.as_path());
        let top = of_revision.or_else(|| work_tree(start.folder)).unwrap_or(&self.project.root);
        let of_changelog = || self.folder_of_changelog(&stages.changelogs().next()?.invocation, start.folder);
        let module = stages.description.as_ref().map(|chosen| walk::normal_path(&start.folder.join(&chosen.module)));
        let module = module
            .or_else(|| of_changelog().filter(|folder| folder.starts_with(start.folder)))
            .unwrap_or(start.folder.into());
        let surroundings = &stages.surroundings;
        let search = ServerSearch {
            host,
            refresh: start.refresh,
            module: &module,
            top: if module.starts_with(top) { top } else { &module },
            scope,
            given,
            target: stages.target(),
            target_port: stages.port,
            development_service: surroundings.development_service.as_ref(),
            is_started_by_spring: surroundings.starts_compose,
            file_of_spring: surroundings.data_source.service.get("file").map(String::as_str),
            init_scripts: match stages.all.first() {
                _ if stages.all.iter().any(|stage| !stage.written.initdb.is_empty()) => InitScripts::Named,
                Some(first) if matches!(first.runs, StageRuns::AsWritten) => InitScripts::Replaced,
                _ => InitScripts::Taken,
            },
        };
        let mut guess = ServerGuess::default();
        let Some(mut chosen) = choose(&search)? else { return Ok((None, guess)) };
        if let Some((name, file)) = chosen.unset.clone() {
            guess.reasons.push(format!("{} needs the variable {name}, which is not set", chosen.origin));
            guess.server.env_file = file.map(|file| walk::relative(&file, start.folder));
            // The guess has to hold with that file too.
            let given = &guess.server.clone().over(given.clone());
            chosen = choose(&ServerSearch { given, ..search })?.unwrap_or(chosen);
            guess.remedy = chosen
                .unset
                .as_ref()
                .map(|(name, _)| format!("Set {name}, or name a file that has it in server.envFile."));
        }
        guess.add_doubts(&chosen, host);
        if let Some(platform) = Platform::of_machine().filter(|_| given.image.is_none()) {
            guess.add_text_order(&chosen.server, &chosen.origin, platform.system);
        }
        Ok((Some(chosen), guess))
    }
}

impl ServerGuess {
    fn add_doubts(&mut self, Chosen { server, origin, login, lacks_login, .. }: &Chosen, host: &Host) {
        if !server.unknown.is_empty() {
            self.reasons
                .push(format!("{origin} has {}, which pgstrata cannot reproduce", server.unknown.join(" and ")));
            self.server.postgres = Some(server.major.to_string());
        }
        let is_installed = || PostgresChoice::Version(server.major.to_string()).find(host).is_ok();
        if (1..OLDEST_DOWNLOAD).contains(&server.major) && !is_installed() {
            self.reasons
                .push(format!("{origin} has PostgreSQL {}, and pgstrata downloads none that old", server.major));
            let has_oldest = cfg!(target_arch = "x86_64") && server.extensions.is_empty();
            self.server.postgres = Some((OLDEST_DOWNLOAD + u32::from(!has_oldest)).to_string());
        }
        if let Some(login) = login.as_ref().filter(|_| *lacks_login) {
            self.reasons.push(format!("Liquibase logs in as {login}, and {origin} does not create that user"));
            self.server.username = Some(server.username.clone());
        }
        if let Some(script) = server.shell_scripts().first() {
            self.reasons.push(format!(
                "{origin} runs {}, and a script that is written for a container runs on this machine only if a recipe names it",
                walk::relative(script, &host.environment.folder)
            ));
        }
    }

    /// Only glibc sorts as the Debian images do. A user who names the locale accepts the nearest order.
    fn add_text_order(&mut self, server: &ProjectServer, origin: &str, system: System) {
        let Some(locale) = server.locale.as_ref().filter(|locale| is_approximated(locale, system)) else { return };
        self.reasons.push(format!("{origin} sorts text by glibc's {locale}, which {system} cannot do exactly"));
        let has_icu = !(1..OLDEST_WITH_ICU).contains(&server.major);
        self.server.locale = Some(if has_icu { locale.clone() } else { "C.UTF-8".into() });
    }
}

impl Chosen {
    /// Fills in what `recipe` leaves open, and says what that was. A name that the stage's tool gives stays open.
    pub(super) fn apply_to(&self, recipe: &mut ServerRecipe, stages: &FoundStages, folder: &Path) -> ServerDescription {
        let server = &self.server;
        let mut taken = ServerDescription { source: self.origin.clone(), ..ServerDescription::default() };
        if recipe.image.is_none() {
            if recipe.postgres == PostgresChoice::Any {
                recipe.postgres = PostgresChoice::Version(server.major.to_string());
                taken.postgres = Some(server.major);
            }
            taken.extensions.clone_from(&server.extensions);
            recipe.extensions.extend(
                server.extensions.iter().filter(|name| !recipe.extensions.contains(name)).cloned().collect::<Vec<_>>(),
            );
            recipe
                .created_extensions
                .extend(server.created_extensions.iter().filter(|_| self.first_database.is_none()).cloned());
        }
        let target = stages.target();
        let open = |given: &Option<String>, own: &String, of_tool: &Option<String>| {
            Some(own.clone()).filter(|own| given.is_none() && of_tool.as_ref() != Some(own))
        };
        taken.database = open(&recipe.database, &server.database, &target.database);
        taken.username = open(&recipe.username, &server.username, &target.username);
        // An image that the user names may lack the locale.
        let has_locale = recipe.image.as_ref().is_none_or(|image| !image.contains("alpine"));
        (taken.encoding, taken.locale) = (server.encoding.clone(), server.locale.clone().filter(|_| has_locale));
        let pairs = [
            (&mut recipe.database, &taken.database),
            (&mut recipe.username, &taken.username),
            (&mut recipe.encoding, &taken.encoding),
            (&mut recipe.locale, &taken.locale),
        ];
        for (given, own) in pairs {
            *given = given.take().or(own.clone());
        }
        recipe.initdb_options.clone_from(&server.initdb_options);
        recipe.settings.extend(server.settings.clone());
        taken.time_zone = server.settings.get("timezone").cloned();
        taken.settings = server.settings.keys().filter(|name| *name != "timezone").cloned().collect();
        taken.init_scripts = self.init_paths(folder);
        taken
    }

    /// `None` if it has no init scripts.
    pub(super) fn init_stage(&self, folder: &Path) -> Option<config::Stage> {
        let initdb = self.init_paths(folder);
        (!initdb.is_empty()).then(|| config::Stage { initdb, ..config::Stage::default() })
    }

    fn init_paths(&self, folder: &Path) -> Vec<String> {
        self.server.init.iter().map(|path| walk::relative(path, folder)).collect()
    }

    /// Those of the container's variables that are not about the server itself.
    pub(super) fn script_variables(&self) -> BTreeMap<String, String> {
        const OF_THE_SERVER: [&str; 7] = ["PG", "PATH", "HOME", "LD_", "LANG", "LC_", "TZ"];
        let is_of_server = |name: &str| {
            OF_THE_SERVER.iter().any(|start| name.starts_with(start))
                || ["POSTGRES_DB", "POSTGRES_USER"].contains(&name)
        };
        let texts: String = self.scripts.iter().map(|file| walk::searchable(file)).collect();
        let own = self.variables.iter().filter(|(name, _)| !is_of_server(name) && texts.contains(*name));
        own.map(|(name, value)| (name.clone(), value.clone())).collect()
    }
}

impl std::fmt::Display for ServerDescription {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let list = |items: &[String]| Some(items.join(" ")).filter(|text| !text.is_empty());
        let parts = [
            ("PostgreSQL", self.postgres.map(|major| major.to_string())),
            ("extensions", list(&self.extensions)),
            ("database", self.database.clone()),
            ("user", self.username.clone()),
            ("encoding", self.encoding.clone()),
            ("locale", self.locale.clone()),
            ("time zone", self.time_zone.clone()),
            ("settings", list(&self.settings)),
            ("init scripts", list(&self.init_scripts)),
        ];
        let parts: Vec<_> = parts.into_iter().filter_map(|(name, value)| Some(format!("{name} {}", value?))).collect();
        write!(formatter, "Server from {}: {}", self.source, parts.join(", "))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_order_of_text_that_can_only_be_approximated_is_a_guess() {
        let guessed = |major, locale: Option<&str>, system| {
            let mut guess = ServerGuess::default();
            let server = ProjectServer { major, locale: locale.map(Into::into), ..ProjectServer::default() };
            guess.add_text_order(&server, "compose.yaml", system);
            assert_eq!(guess.reasons.is_empty(), guess.server.locale.is_none());
            guess.server.locale.unwrap_or_default()
        };
        assert_eq!(guessed(17, Some("en_US.UTF-8"), System::MacOs), "en_US.UTF-8");
        assert_eq!(guessed(14, Some("en_US.UTF-8"), System::LinuxMusl), "C.UTF-8");
        assert_eq!(guessed(17, Some("en_US.UTF-8"), System::Linux), "");
        assert_eq!(guessed(17, Some("C"), System::MacOs), "");
        assert_eq!(guessed(17, None, System::MacOs), "");
    }
}
