//! The settings that a script is run with, and the report of a run.

use std::collections::BTreeMap;
use std::path::PathBuf;

use host::{Digest, Host};
use sql_effects::Footprint;

use crate::Encoding;

/// What every file of a stage is run with. Each gets a session of its own.
pub struct Script<'a> {
    pub host: &'a Host,
    pub variables: &'a BTreeMap<String, String>,
    pub encoding: Encoding,
    /// Whether it has run in another database of this server, so that its roles and databases are there already.
    pub is_repeated: bool,
}

/// What a run depended on besides the file's own bytes, and what it has done to the server.
#[derive(Debug, Default)]
pub struct Report {
    pub dependency: Vec<Dependency>,
    pub sent: Footprint,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Dependency {
    File {
        path: PathBuf,
        digest: Digest,
    },
    /// One of [`Script::variables`], or one that might have been among them.
    Variable(String),
    Environment(String),
}
