//! What the user wants built.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::Arc;

use liquibase_bridge::{Application, Invocation};
use pg_runtime::PostgresChoice;
pub(crate) use project::{MaxAge, OnFailure};
use sql_script::Encoding;
use statefs::{Backend, StateId};

use crate::schedule::Snapshots;

#[derive(Clone, Debug, Default)]
#[expect(clippy::struct_excessive_bools, reason = "they are independent choices")]
pub(crate) struct Recipe {
    pub(crate) project: PathBuf,
    /// Where the stages' relative paths start.
    pub(crate) folder: PathBuf,
    /// The state to start from, in the place of a new cluster.
    pub(crate) from: Option<StateId>,
    pub(crate) server: ServerRecipe,
    pub(crate) stages: Vec<StageRecipe>,
    pub(crate) snapshots: Snapshots,
    pub(crate) on_failure: OnFailure,
    /// By default the best that works.
    pub(crate) backend: Option<Backend>,
    /// Caches steps that run commands or read the server's files as if they did neither.
    pub(crate) assume_repeatable: bool,
    /// Resumes whatever the session had that a new one cannot be given.
    pub(crate) assume_resumable: bool,
    pub(crate) max_age: MaxAge,
    /// Runs every step again, and replaces the states that it had made.
    pub(crate) refresh: bool,
    /// Set if the user has not named the changelog, and so may not know of its contexts.
    pub(crate) warns_of_contexts: bool,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct ServerRecipe {
    pub(crate) postgres: PostgresChoice,
    /// Goes before `postgres`.
    pub(crate) image: Option<String>,
    /// By default these two come from Liquibase's configuration, and else are `postgres`.
    pub(crate) database: Option<String>,
    pub(crate) username: Option<String>,
    pub(crate) encoding: Option<String>,
    pub(crate) locale: Option<String>,
    pub(crate) settings: BTreeMap<String, String>,
    /// Fails if Liquibase turns out to be configured with a URL, which the caller has not seen.
    pub(crate) expects_no_url: bool,
}

#[derive(Clone, Debug)]
pub(crate) enum StageRecipe {
    Liquibase { source: LiquibaseSource, invocation: Invocation },
    Sql(SqlRecipe),
}

#[derive(Clone, Debug)]
pub(crate) enum LiquibaseSource {
    /// The command line of this home, or by default of the one that is found.
    Home(Option<PathBuf>),
    Application(Arc<Application>),
}

#[derive(Clone, Debug, Default)]
pub(crate) struct SqlRecipe {
    /// Files, folders and globs.
    pub(crate) sources: Vec<String>,
    pub(crate) variables: BTreeMap<String, String>,
    pub(crate) encoding: Encoding,
}

impl Recipe {
    /// What its steps are called.
    pub(crate) fn noun(&self) -> &'static str {
        let is_liquibase = |stage: &StageRecipe| matches!(stage, StageRecipe::Liquibase { .. });
        if !self.stages.is_empty() && self.stages.iter().all(is_liquibase) { "changeset" } else { "step" }
    }
}
