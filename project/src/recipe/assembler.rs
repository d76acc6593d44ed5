//! What a recipe is put together from, besides the request.

use std::collections::BTreeSet;

use engine::{Home, Recipe, ServerRecipe};
use host::Host;
use pg_runtime::PostgresChoice;

use crate::config::ProjectConfig;
use crate::error::{Error, Result};
use crate::{BackendChoice, config};

pub struct Assembler<'a> {
    pub project: &'a ProjectConfig,
    pub host: &'a Host,
}

impl Assembler<'_> {
    /// A recipe with no stages, and with the settings that hold for every recipe.
    pub fn blank(&self, server: config::Server) -> Result<Recipe> {
        let is_name =
            |name: &&String| !name.is_empty() && name.chars().all(|c| c.is_ascii_alphanumeric() || "._".contains(c));
        if let Some(name) = server.settings.keys().find(|name| !is_name(name)) {
            let message = format!("{name:?} is no name of a server setting");
            return Err(Error::invalid_setting(message, "Write it as in postgresql.conf."));
        }
        let extensions = server.extension_names()?;
        let config::Server { postgres, image, database, username, encoding, locale, settings, .. } = server;
        let postgres = postgres.map(|text| PostgresChoice::parse(text.as_ref())).unwrap_or_default();
        let environment = &self.host.environment;
        let backend = environment.text("PGSTRATA_BACKEND").and_then(|name| clap::ValueEnum::from_str(name, false).ok());
        let written = &self.project.settings;
        Ok(Recipe {
            root: self.project.root.clone(),
            home: Home { project: self.project.root.clone(), changelog: None },
            folder: environment.folder.clone(),
            server: ServerRecipe {
                postgres,
                extensions,
                image,
                database,
                username,
                encoding,
                locale,
                settings,
                ..ServerRecipe::default()
            },
            snapshots: written.snapshots.unwrap_or_default(),
            on_failure: written.on_failure.unwrap_or_default(),
            max_age: written.max_age.unwrap_or_default(),
            backend: backend.or(written.backend).and_then(BackendChoice::backend),
            ..Recipe::default()
        })
    }
}

impl config::Server {
    /// Each name once, as PostgreSQL knows it.
    pub fn extension_names(&self) -> Result<Vec<String>> {
        let written = self.extensions.iter().flat_map(|list| list.split([',', ' '])).filter(|name| !name.is_empty());
        let mut names = BTreeSet::new();
        for name in written {
            if !name.chars().all(|c| c.is_ascii_alphanumeric() || "_-".contains(c)) {
                let message = format!("{name:?} is no name of an extension");
                return Err(Error::invalid_setting(message, "Write it as CREATE EXTENSION has it, with no version."));
            }
            let name = name.to_lowercase();
            names.insert(if name == "pgvector" { "vector".into() } else { name });
        }
        Ok(Vec::from_iter(names))
    }
}
