//! What the user wants built.

use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;
use std::sync::Arc;

use host::{Host, RevisionFiles};
use pg_runtime::PostgresChoice;
use stage::Stage;
use statefs::{Backend, StateId};

use crate::max_age::MaxAge;
use crate::modes::{OnFailure, Snapshots};

#[derive(Clone, Debug, Default)]
#[expect(clippy::struct_excessive_bools, reason = "they are independent choices")]
pub struct Recipe {
    /// The top of its repository, or the folder of its settings. Earlier builds are looked for by this.
    pub root: PathBuf,
    pub home: Home,
    /// Where the stages' relative paths start.
    pub folder: PathBuf,
    /// Set if that lies in the copy of a Git revision.
    pub revision: Option<RevisionFiles>,
    /// The state to start from, in the place of a new cluster.
    pub from: Option<StateId>,
    pub server: ServerRecipe,
    /// Set if the project's own container has filled the server in: what the user has chosen of it.
    pub given_server: Option<ServerRecipe>,
    pub stages: Vec<Arc<dyn Stage>>,
    /// So many of the first stages are that container's init scripts, which run only on a new database.
    pub found_stages: usize,
    pub snapshots: Snapshots,
    pub on_failure: OnFailure,
    /// By default the best that works.
    pub backend: Option<Backend>,
    /// Caches steps that run commands or read the server's files as if they did neither.
    pub assume_repeatable: bool,
    /// Resumes whatever the session had that a new one cannot be given.
    pub assume_resumable: bool,
    pub max_age: MaxAge,
    /// Runs every step again, and replaces the states that it had made.
    pub refresh: bool,
    /// Set if the user has not named the stages' inputs, and so may not know of their [caveats](stage::Plan::caveat).
    pub warns_of_caveats: bool,
    /// If set, a stage without a history runs only these steps, and those that run again when they change.
    pub only_steps: Option<BTreeSet<String>>,
}

/// The project that a recipe's instances belong to.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Home {
    pub project: PathBuf,
    /// The root changelog or the module, if the recipe has one.
    pub changelog: Option<PathBuf>,
}

#[derive(Clone, Debug, Default)]
pub struct ServerRecipe {
    pub postgres: PostgresChoice,
    /// What a local server must have. An image brings its own.
    pub extensions: Vec<String>,
    /// Overrides `postgres`.
    pub image: Option<String>,
    /// By default these two come from a stage's configuration, and else are `postgres`.
    pub database: Option<String>,
    pub username: Option<String>,
    /// The database and the user if neither the recipe nor a stage names them.
    pub usual_names: Option<(String, String)>,
    pub encoding: Option<String>,
    pub locale: Option<String>,
    /// See [`pg_runtime::Cluster`] for these two.
    pub initdb_options: Vec<String>,
    pub created_extensions: Vec<String>,
    pub settings: BTreeMap<String, String>,
}

impl Recipe {
    /// The machine as its stages see it.
    pub(crate) fn host(&self, machine: &Host) -> Host {
        Host { revision: self.revision.clone(), ..machine.in_folder(&self.folder) }
    }

    /// What its steps are called.
    pub fn noun(&self) -> &'static str {
        if !self.stages.is_empty() && self.changelog_count() == self.stages.len() { "changeset" } else { "step" }
    }

    /// How many of its stages have a history.
    pub fn changelog_count(&self) -> usize {
        self.stages.iter().filter(|stage| stage.history().is_some()).count()
    }
}
