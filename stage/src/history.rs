//! A table in which a tool notes the steps that a database has run. Named instances keep these types in their notes.

use serde::{Deserialize, Serialize};

/// The names' case may differ from the server's.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct HistoryTable {
    pub schema: Option<String>,
    pub name: String,
    pub lock_name: String,
}

/// What decides about a step that a database has run already.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct RerunRules {
    /// Such as `9:0123abcd`, with the version of its algorithm in front.
    pub checksum: Option<String>,
    pub valid_checksums: Vec<String>,
    pub runs_always: bool,
    pub runs_on_change: bool,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct HistoryRow {
    /// `file::id::author`
    pub changeset: String,
    pub checksum: Option<String>,
}

/// One spelling of a changeset's `file::id::author`. Liquibase ignores case, and some ways to spell a path.
pub fn normal_identity(identity: &str) -> String {
    let (file, rest) = identity.split_once("::").unwrap_or((identity, ""));
    let file = file.replace('\\', "/").to_lowercase();
    let file = file.strip_prefix("classpath:").unwrap_or(&file);
    let mut parts = Vec::new();
    for part in file.split('/').filter(|part| !["", "."].contains(part)) {
        if part != ".." || parts.pop_if(|last| *last != "..").is_none() {
            parts.push(part);
        }
    }
    format!("{}::{}", parts.join("/"), rest.to_lowercase())
}
