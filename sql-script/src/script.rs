//! The settings that a script is run with, and the report of a run.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use answers::Input;
use host::{Hasher, Host};
use sql_effects::Footprint;

use crate::Encoding;

/// Where the postgres image has the files that it runs on a new cluster.
pub const INIT_FOLDER: &str = "/docker-entrypoint-initdb.d";

/// What every file of a stage is run with. Each gets a session of its own.
#[derive(Clone)]
pub struct Script {
    pub host: Host,
    pub variables: BTreeMap<String, String>,
    pub encoding: Encoding,
    /// Whether it has run in another database of this server, so that its roles and databases are there already.
    pub is_repeated: bool,
    /// The folder that stands for [`INIT_FOLDER`].
    pub init_folder: Option<PathBuf>,
    /// Environment variables that follow from the server and the earlier steps, so that no result depends on them.
    /// `POSTGRES_DB` and `POSTGRES_USER` among them say where a file starts.
    pub container_variables: BTreeMap<String, String>,
}

/// What a run depended on besides the file's own bytes, and what it has done to the server.
#[derive(Debug, Default)]
pub(crate) struct Report {
    pub(crate) reads: Vec<Input>,
    pub(crate) sent: Footprint,
}

impl Script {
    pub fn new(host: Host) -> Self {
        Self {
            host,
            variables: BTreeMap::new(),
            encoding: Encoding::default(),
            is_repeated: false,
            init_folder: None,
            container_variables: BTreeMap::new(),
        }
    }

    /// Where a file is on this machine, if it is one of the container's init folder.
    pub(crate) fn in_init_folder(&self, path: &Path) -> Option<PathBuf> {
        Some(self.init_folder.as_ref()?.join(path.strip_prefix(INIT_FOLDER).ok()?))
    }

    /// One of [`Self::variables`], or one that might have been among them.
    pub(crate) fn observe_variable(&self, name: &str) -> Input {
        let digest = Hasher::new("variable").optional("value", self.variables.get(name)).finish();
        Input::ScriptVariable { name: name.into(), digest }
    }
}
