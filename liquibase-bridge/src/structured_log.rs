//! The structured log: one JSON object a line, with Liquibase's names for the fields that it has too.

use std::collections::BTreeMap;
use std::io::{BufRead, Read};
use std::path::PathBuf;

use host::{Digest, Parameter};
use serde::Deserialize;
use sql_effects::Row;
use stage::{HistoryTable, Inspection, Probe, RerunRules, RollbackKind};

use crate::logged_input::LoggedInput;
use crate::update_summary::UpdateSummary;
use crate::{Error, Failure, FrameworkSettings, Result};

/// Far more than the inputs of the largest project.
const MAX_LINE_BYTES: u64 = 64 << 20;

#[derive(Debug, Deserialize)]
#[serde(tag = "event", rename_all = "camelCase", rename_all_fields = "camelCase")]
pub enum Entry {
    Target {
        url: Option<String>,
        username: Option<String>,
        inputs: Vec<LoggedInput>,
    },
    /// A changelog's property has been looked up. This can come before any other entry.
    Parameter {
        #[serde(flatten)]
        parameter: Parameter,
        is_given: bool,
    },
    /// A piece of the SQL of the next `Planned` or `Applied`, which has the last piece. A zero ends each text, and
    /// a 1 begins a statement for which the server has counted no row.
    Sql {
        sql: String,
    },
    Planned {
        #[serde(flatten)]
        step: Box<PlannedStep>,
        sql: String,
        reads_clock_in_java: bool,
        offset_seconds: Option<u64>,
        class_with_state: Option<String>,
    },
    Plan {
        settings: BTreeMap<String, String>,
        search_path: Digest,
        inputs: Vec<LoggedInput>,
        properties: BTreeMap<String, BTreeMap<String, Digest>>,
        /// Whether any contexts were given. Without them, Liquibase runs the changesets of every context.
        selects_contexts: bool,
        is_whole: bool,
        history_table: HistoryTable,
        other_changesets: Vec<Changeset>,
        summary: UpdateSummary,
    },
    Described(FrameworkSettings),
    Ready,
    Applied {
        #[serde(flatten)]
        changeset: Changeset,
        changeset_outcome: String,
        sql: String,
        #[serde(flatten)]
        inputs: LoggedFurtherInputs,
    },
    /// Comes before the `Applied` of a step that is probed.
    Probed(Probe),
    /// The step has failed, and a check goes on without it.
    LeftOut {
        failure: Box<Failure>,
    },
    Outlined {
        kind: RollbackKind,
        runs_user_code: bool,
        #[serde(flatten)]
        inputs: LoggedFurtherInputs,
    },
    Words {
        words: Vec<String>,
    },
    Tried {
        failure: Option<Box<Failure>>,
    },
    TrialEnded(LoggedFurtherInputs),
    Rows {
        rows: Vec<Row>,
        error: Option<String>,
    },
    Inspected(Inspection),
    Sealed {
        done: bool,
    },
    Unsealed {
        quiet: bool,
    },
    Finished,
    Failed(Box<Failure>),
}

#[derive(Debug, Deserialize, derive_more::Display)]
#[display("{path}::{id}::{author}")]
pub struct Changeset {
    #[serde(rename = "changesetId")]
    pub id: String,
    #[serde(rename = "changesetAuthor")]
    pub author: String,
    #[serde(rename = "changesetFilepath")]
    pub path: String,
}

#[derive(Debug, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct PlannedStep {
    #[serde(flatten)]
    pub changeset: Changeset,
    /// Covers its identity, its whole definition, and the files that it is known to use.
    pub digest: Digest,
    /// Covers its written rollback, if it has one, but not the files that the rollback opens.
    pub rollback_digest: Option<Digest>,
    /// The file that it stands in, which a `logicalFilePath` hides.
    pub changelog: String,
    pub files: Vec<PathBuf>,
    pub runs_user_code: bool,
    pub has_contexts: bool,
    pub run_in_transaction: bool,
    #[serde(flatten)]
    pub rerun: RerunRules,
    /// Why its result may depend on more than its digest covers, apart from what its SQL does.
    pub unrepeatable: Option<String>,
}

#[derive(Debug, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct LoggedFurtherInputs {
    pub(crate) inputs: Option<Vec<LoggedInput>>,
    pub(crate) unplanned_properties: Vec<String>,
}

/// Takes the value out of the one kind of entry that may come now. Any other is an error.
macro_rules! expect_entry {
    ($entry:expr, $pattern:pat => $value:expr) => {
        match $entry {
            $pattern => Ok($value),
            other => Err(other.unexpected().into()),
        }
    };
}
pub(crate) use expect_entry;

/// Returns `None` at the end of the log. A last line without a line break also counts as the end.
pub fn read_entry(log: &mut impl BufRead) -> Result<Option<Entry>> {
    let mut line = Vec::new();
    if log.take(MAX_LINE_BYTES).read_until(b'\n', &mut line)? as u64 == MAX_LINE_BYTES {
        return Err(Error::Log(format!("a line has more than {} MiB", MAX_LINE_BYTES >> 20)));
    }
    let entry = line.ends_with(b"\n").then(|| serde_json::from_slice(&line));
    entry.transpose().map_err(|error| Error::Log(error.to_string()))
}

impl Entry {
    pub(crate) fn unexpected(&self) -> Error {
        Error::Log(format!("this entry is out of turn: {:.200}", format!("{self:?}")))
    }
}

#[cfg(test)]
mod tests {
    use std::io::{BufReader, repeat};

    use super::*;

    #[test]
    fn entries_are_read_until_a_line_is_cut_short() {
        let log = r#"{"event":"applied","changesetId":"1","changesetAuthor":"é\u000a","changesetFilepath":"a.sql",
                      "changesetOutcome":"executed","sql":"","inputs":null,"unplannedProperties":[]}"#;
        let log = log.replace('\n', "") + "\n{\"event\":\"fini";
        let mut log = log.as_bytes();
        let Some(Entry::Applied { changeset, .. }) = read_entry(&mut log).unwrap() else { panic!("another entry") };
        assert_eq!(changeset.to_string(), "a.sql::1::é\n");
        assert!(read_entry(&mut log).unwrap().is_none());
    }

    #[test]
    fn an_endless_or_foreign_line_is_refused() {
        let endless = read_entry(&mut BufReader::new(repeat(b' '))).unwrap_err();
        assert!(endless.to_string().ends_with("a line has more than 64 MiB"));
        assert!(read_entry(&mut &b"Starting Liquibase\n"[..]).is_err());
    }
}
