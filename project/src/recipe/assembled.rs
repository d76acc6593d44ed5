//! A recipe, with what was found out about its project on the way.

use std::path::PathBuf;
use std::sync::Arc;

use engine::Recipe;
use host::work_tree;
use liquibase_bridge::LiquibaseStage;
use pg_runtime::{Address, PostgresChoice};

use crate::error::RecipeError;
use crate::git::Revision;
use crate::{Description, Framework, PostgresImage};

pub struct AssembledRecipe<'a> {
    pub recipe: Recipe,
    /// What was chosen for the first stage that comes from a project.
    pub project: Option<Description>,
    /// `server.port`, which only `up` uses.
    pub port: Option<u16>,
    pub(super) changelogs: Vec<Arc<LiquibaseStage>>,
    /// Keeps the files of the Git revision, if one was asked for.
    pub(super) revision: Option<Revision<'a>>,
}

/// How a framework names the variables of one connection.
struct VariableNames {
    prefix: String,
    url: &'static str,
    user: &'static str,
}

impl AssembledRecipe<'_> {
    /// The top of the repository or of the revision that its files lie in, or else the recipe's root.
    pub fn source_root(&self) -> PathBuf {
        let Recipe { folder, root, .. } = &self.recipe;
        self.revision
            .as_ref()
            .map_or_else(|| work_tree(folder).unwrap_or(root).into(), |revision| revision.files().copy)
    }

    /// Gives its revision those of the work tree's files that Git ignores, and says whether there were any.
    pub fn adopt_ignored(&self, files: &[PathBuf]) -> Result<bool, RecipeError> {
        let Some(revision) = &self.revision else { return Ok(false) };
        files.iter().try_fold(false, |has_any, file| Ok(revision.adopt_if_ignored(file)? || has_any))
    }

    /// The version that the project's own files name, if the user has chosen none.
    pub fn ignored_postgres(&self) -> Option<&PostgresImage> {
        let server = &self.recipe.server;
        let is_chosen =
            server.image.is_some() || server.postgres != PostgresChoice::default() || self.recipe.from.is_some();
        self.project.as_ref()?.postgres.as_ref().filter(|_| !is_chosen)
    }

    /// The variables by which the project's framework is told of a database, beyond those that every command gets.
    pub fn framework_variables(&self, address: &Address) -> Vec<(String, String)> {
        let application = self.changelogs.iter().find_map(|stage| stage.application());
        let Some((application, project)) = application.zip(self.project.as_ref()) else { return Vec::new() };
        let data_source =
            project.data_source.as_ref().map(|name| name.to_uppercase().replace(|c: char| !c.is_alphanumeric(), "_"));
        let mut connections = Vec::new();
        match project.framework {
            Some(Framework::SpringBoot) => {
                connections.push(VariableNames { prefix: "SPRING_DATASOURCE".into(), url: "URL", user: "USERNAME" });
                if application.settings.is("hasOwnConnection") {
                    connections.push(VariableNames { prefix: "SPRING_LIQUIBASE".into(), url: "URL", user: "USER" });
                }
            }
            Some(Framework::Quarkus) => {
                let prefix =
                    data_source.map_or("QUARKUS_DATASOURCE".into(), |name| format!("QUARKUS_DATASOURCE_{name}"));
                connections.push(VariableNames { prefix, url: "JDBC_URL", user: "USERNAME" });
            }
            Some(Framework::Micronaut) => {
                let prefix = format!("DATASOURCES_{}", data_source.as_deref().unwrap_or("DEFAULT"));
                connections.push(VariableNames { prefix, url: "URL", user: "USERNAME" });
            }
            _ => {}
        }
        let jdbc_url =
            format!("{}{}", address.jdbc_url_without_login(), application.url_parameters().replacen('&', "?", 1));
        let variables = connections.into_iter().flat_map(|VariableNames { prefix, url, user }| {
            [
                (format!("{prefix}_{url}"), jdbc_url.clone()),
                (format!("{prefix}_{user}"), address.username.clone()),
                (format!("{prefix}_PASSWORD"), address.password.clone()),
            ]
        });
        variables.collect()
    }
}
