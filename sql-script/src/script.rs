//! The settings that a script is run with, and the report of a run.

use std::collections::BTreeMap;

use answers::Input;
use host::{Hasher, Host};
use sql_effects::Footprint;

use crate::Encoding;

/// What every file of a stage is run with. Each gets a session of its own.
#[derive(Clone)]
pub struct Script {
    pub host: Host,
    pub variables: BTreeMap<String, String>,
    pub encoding: Encoding,
    /// Whether it has run in another database of this server, so that its roles and databases are there already.
    pub is_repeated: bool,
}

/// What a run depended on besides the file's own bytes, and what it has done to the server.
#[derive(Debug, Default)]
pub(crate) struct Report {
    pub(crate) reads: Vec<Input>,
    pub(crate) sent: Footprint,
}

impl Script {
    /// One of [`Self::variables`], or one that might have been among them.
    pub(crate) fn observe_variable(&self, name: &str) -> Input {
        let digest = Hasher::new("variable").optional("value", self.variables.get(name)).finish();
        Input::ScriptVariable { name: name.into(), digest }
    }
}
