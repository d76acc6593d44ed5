//! A stage as a recipe has it, before anything is read or started.

use std::collections::HashMap;
use std::fmt::Debug;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use answers::Input;
use host::Host;
use pg_runtime::Client;
use statefs::Launch;

use crate::{HistoryRow, HistoryTable, Plan, Result, Tool};

pub trait Stage: Debug + Send + Sync {
    /// Its key in `pgstrata.yaml`.
    fn kind(&self) -> &'static str;

    /// Finds its tool and its files, and starts nothing.
    fn open(&self, context: Context) -> Result<Box<dyn Tool>>;

    /// Without one, pgstrata notes by itself which of its steps a database has run.
    fn history(&self) -> Option<&dyn History> {
        None
    }

    /// The same steps for a database with a user's rows, if they would otherwise wipe it or fill it again.
    fn keeping_rows(&self) -> Option<Arc<dyn Stage>> {
        None
    }

    /// One of its inputs as the files and folders that a user edits, which [`Input::holds`] can check.
    fn sources_of(&self, input: &Input, _host: &Host) -> Vec<Input> {
        Vec::from_iter(input.path().map(|_| input.clone()))
    }
}

#[derive(Clone)]
pub struct Context {
    /// Its folder is where the stage's relative paths start.
    pub host: Host,
    /// Set if a process may stay for the next request, and keep its files in this folder.
    pub resident_folder: Option<PathBuf>,
    /// The programs or the image of the server that its steps will run on.
    pub server: Launch,
    /// Whether the stage has run in another database of the same server, so that its roles and databases are there.
    pub is_repeated: bool,
}

/// The capability to note its own steps in a table of the database. Its plans then have only the steps that the
/// database lacks, and name that table.
pub trait History {
    /// In the order in which they were run. There are none if the table is missing.
    fn rows(&self, client: &Client, table: &HistoryTable) -> Result<Vec<HistoryRow>>;

    /// Frees the lock that an application left when it died. No one else may be connected.
    fn release_lock(&self, client: &Client, table: &HistoryTable) -> Result<()>;

    /// Whether it stops after a number of steps, which a recipe counts from a new cluster.
    fn counts_steps(&self) -> bool;

    /// The same stage for a database with rows in it: it drops nothing first, and tries no rollbacks. If it counts
    /// steps, `pending` is how many the database lacks.
    fn for_update(&self, pending: Option<usize>) -> Arc<dyn Stage>;

    /// What the tool prints after an update of a new database. `have_run` says for each step whether the history has it.
    fn summary(&self, plan: &Plan, have_run: &[bool]) -> Option<String>;

    /// For each origin of a step, the file that the user edits, if there is one.
    fn origin_files<'p>(&self, plan: &'p Plan, folder: &Path) -> HashMap<&'p str, PathBuf>;

    /// All of the user's files that were read to make the plan.
    fn read_files(&self, plan: &Plan, folder: &Path) -> Vec<PathBuf>;
}
