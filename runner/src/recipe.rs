//! What the user wants built.

use std::collections::BTreeMap;
use std::path::PathBuf;

use liquibase_bridge::Invocation;
use pg_runtime::Choice;
use serde::Deserialize;
use sql_script::Encoding;
use statefs::{Backend, StateId};

use crate::schedule::Snapshots;

#[derive(Clone, Debug, Default)]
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
    /// Runs every step again, and replaces the states that it had made.
    pub(crate) refresh: bool,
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
    /// Fails if Liquibase turns out to be configured with a URL, which the caller has not seen.
    pub(crate) expects_no_url: bool,
}

#[derive(Clone, Debug)]
pub(crate) enum StageRecipe {
    Liquibase { home: Option<PathBuf>, invocation: Invocation },
    Sql(SqlRecipe),
}

#[derive(Clone, Debug, Default)]
pub(crate) struct SqlRecipe {
    /// Files, folders and globs.
    pub(crate) sources: Vec<String>,
    pub(crate) variables: BTreeMap<String, String>,
    pub(crate) encoding: Encoding,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(rename_all = "snake_case")]
pub(crate) enum OnFailure {
    /// Keep the last good state, and discard what the failed step did
    #[default]
    Conservative,
    /// Also save the database as the failed step left it
    Investigative,
}

impl Recipe {
    /// What its steps are called.
    pub(crate) fn noun(&self) -> &'static str {
        let is_liquibase = |stage: &StageRecipe| matches!(stage, StageRecipe::Liquibase { .. });
        if !self.stages.is_empty() && self.stages.iter().all(is_liquibase) { "changeset" } else { "step" }
    }
}
