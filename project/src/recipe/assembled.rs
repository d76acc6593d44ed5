//! A recipe, with what was found out about its project on the way.

use std::path::PathBuf;
use std::sync::Arc;

use engine::Recipe;
use host::work_tree;
use pg_runtime::PostgresChoice;

use crate::error::Result;
use crate::git::Revision;
use crate::run_variables::RunVariables;
use crate::{Description, PostgresImage};

pub struct AssembledRecipe<'a> {
    pub recipe: Recipe,
    /// What was chosen for the first stage that comes from a project.
    pub project: Option<Description>,
    /// `server.port`, which only `up` uses.
    pub port: Option<u16>,
    pub run_variables: Arc<RunVariables>,
    /// Keeps the files of the Git revision, if one was asked for.
    pub(super) revision: Option<Revision<'a>>,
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
    pub fn adopt_ignored(&self, files: &[PathBuf]) -> Result<bool> {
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
}
