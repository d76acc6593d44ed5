//! What the user wants built.

use std::collections::BTreeMap;
use std::path::PathBuf;

use liquibase_bridge::Invocation;
use pg_runtime::Choice;

use crate::schedule::Snapshots;

#[derive(Clone, Debug)]
pub(crate) struct Recipe {
    pub(crate) project: PathBuf,
    pub(crate) server: ServerRecipe,
    pub(crate) stages: Vec<StageRecipe>,
    pub(crate) snapshots: Snapshots,
    /// By default the best that works.
    pub(crate) backend: Option<statefs::Backend>,
    /// Caches steps that run commands or read the server's files as if they did neither.
    pub(crate) assume_repeatable: bool,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct ServerRecipe {
    pub(crate) postgres: Choice,
    /// Goes before `postgres`.
    pub(crate) image: Option<String>,
    /// By default these two come from Liquibase's configuration, and else are `postgres`.
    pub(crate) database: Option<String>,
    pub(crate) username: Option<String>,
    pub(crate) encoding: Option<String>,
    pub(crate) locale: Option<String>,
    pub(crate) settings: BTreeMap<String, String>,
}

#[derive(Clone, Debug)]
pub(crate) enum StageRecipe {
    Liquibase { home: Option<PathBuf>, invocation: Invocation },
}
