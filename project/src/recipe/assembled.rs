//! A recipe, with what was found out about its project on the way.

use std::path::PathBuf;
use std::sync::Arc;

use engine::{LocalSettings, Recipe};
use host::work_tree;

use crate::error::Result;
use crate::git::Revision;
use crate::run_variables::RunVariables;
use crate::{Description, RecipeOutline, ServerDescription};

pub struct AssembledRecipe<'a> {
    pub recipe: Recipe,
    /// What was chosen for the first stage that comes from a project.
    pub project: Option<Description>,
    /// What was taken from the project's own container.
    pub server: Option<ServerDescription>,
    /// The recipe as it would be written, for a remedy that adds to it.
    pub outline: RecipeOutline,
    /// `server.port`, and where the application expects its server. Only `up` uses them.
    pub port: Option<u16>,
    pub local: LocalSettings,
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
}
