//! What a recipe's server is looked for with, and the files that its settings name.

use std::path::{Path, PathBuf};

use host::Host;
use stage::Target;

use super::compose::read_env_file;
use super::container::Container;
use crate::{Error, Result, Scope, config, walk};

pub(crate) struct ServerSearch<'a> {
    /// Its folder is where the recipe's paths start.
    pub(crate) host: &'a Host,
    pub(crate) refresh: bool,
    /// The folder of the module or of the changelog.
    pub(crate) module: &'a Path,
    pub(crate) top: &'a Path,
    pub(crate) scope: Scope,
    /// What the user has set.
    pub(crate) given: &'a config::Server,
    /// What the first changelog is configured for.
    pub(crate) target: &'a Target,
    pub(crate) target_port: Option<u16>,
    pub(crate) development_service: Option<&'a Container>,
    /// Whether Spring Boot starts the module's Compose file, and which if not the usual one.
    pub(crate) is_started_by_spring: bool,
    pub(crate) file_of_spring: Option<&'a str>,
    pub(crate) init_scripts: InitScripts,
}

/// What a recipe does with a container's init scripts.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum InitScripts {
    /// It starts with its changelog, so they run before that.
    Taken,
    /// It has an `initdb` stage.
    Named,
    /// It starts with other stages of its own.
    Replaced,
}

impl ServerSearch<'_> {
    /// The Compose files that a setting names, in the place of those that a search would find.
    pub(super) fn named_compose_files(&self) -> Result<Vec<PathBuf>> {
        let environment = &self.host.environment;
        let in_env_file = read_env_file(&environment.folder.join(".env"), &|_| None)?.remove("COMPOSE_FILE");
        let of_compose = environment.text("COMPOSE_FILE").or(in_env_file.as_deref());
        let files: Vec<_> = match (self.file_of_spring, of_compose) {
            (Some(list), _) => {
                list.split(',').map(|name| self.module.join(name.trim().trim_start_matches("file:"))).collect()
            }
            (_, Some(list)) => list.split(':').map(|name| environment.folder.join(name)).collect(),
            _ => Vec::new(),
        };
        let files: Vec<_> = files.iter().map(|file| walk::normal_path(file)).collect();
        let is_overridden = self.given_compose_file().is_some_and(|given| !files.contains(&given));
        Ok(if is_overridden || !files.iter().all(|file| file.is_file()) { Vec::new() } else { files })
    }

    /// The Compose file that `server.from` names, wherever it is.
    pub(super) fn given_compose_file(&self) -> Option<PathBuf> {
        let file = self.host.environment.folder.join(self.given.from.as_deref()?.split(':').next()?);
        (file.is_file() && ["yml", "yaml"].contains(&walk::extension(&file))).then(|| walk::normal_path(&file))
    }

    /// The files that give a Compose file its variables.
    pub(super) fn env_files(&self, compose_file: &Path) -> Result<Vec<PathBuf>> {
        let environment = &self.host.environment;
        let Some(list) = self.given.env_file.as_deref().or(environment.text("COMPOSE_ENV_FILES")) else {
            return Ok(vec![self.or_ignored(compose_file.with_file_name(".env"))]);
        };
        let file = |name: &str| {
            let missing =
                || Error::usage(format!("there is no file {name}"), "Check server.envFile and COMPOSE_ENV_FILES.");
            Some(self.or_ignored(environment.folder.join(name))).filter(|file| file.is_file()).ok_or_else(missing)
        };
        list.split(',').map(file).collect()
    }

    /// A Git revision lacks the files that Git ignores, so those of the work tree count.
    fn or_ignored(&self, file: PathBuf) -> PathBuf {
        let revision = self.host.revision.as_ref().filter(|_| !file.exists());
        revision.and_then(|revision| statefs::moved_path(&file, &revision.copy, &revision.work_tree)).unwrap_or(file)
    }
}
