//! The structured log: one JSON object a line, with Liquibase's names for the fields that it has too.

use std::collections::BTreeMap;
use std::fmt;
use std::io::{BufRead, Read};
use std::path::PathBuf;

use answers::Input;
use host::{Digest, Parameter};
use serde::{Deserialize, Serialize};
use sql_effects::{Footprint, Row};

use crate::logged_input::LoggedInput;
use crate::{Error, Failure, FrameworkSettings, Result, UpdateSummary};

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

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Changeset {
    #[serde(rename = "changesetId")]
    pub id: String,
    #[serde(rename = "changesetAuthor")]
    pub author: String,
    #[serde(rename = "changesetFilepath")]
    pub path: String,
}

/// All of a plan but its steps.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Plan {
    /// What bears on every step. Values that the user wrote appear as hashes.
    pub settings: BTreeMap<String, String>,
    /// Identifies the places in which a step looks for a file as it runs.
    pub search_path: Digest,
    /// While all of these hold, so does the plan.
    pub observations: Vec<Input>,
    /// For each changelog, the hashes of the properties that it asked for.
    pub properties: BTreeMap<String, BTreeMap<String, Digest>>,
    /// Whether any contexts were given. Without them, Liquibase runs the changesets of every context.
    pub selects_contexts: bool,
    /// Whether the steps can only be run from the first to the last.
    pub is_whole: bool,
    pub history_table: HistoryTable,
    /// Those that the changelog has and the plan does not, as because of their contexts.
    pub other_changesets: Vec<Changeset>,
    pub summary: UpdateSummary,
    /// Whether it has used a value that no tracked file gives.
    pub uses_secret: bool,
}

/// Where Liquibase notes the changesets that have run. The names' case may differ from the server's.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct HistoryTable {
    pub schema: Option<String>,
    pub name: String,
    pub lock_name: String,
}

/// What Liquibase goes by when the history has a changeset already.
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
    /// Roughly what it is going to send.
    #[serde(skip)]
    pub footprint: Footprint,
}

#[derive(Debug)]
pub struct Applied {
    /// `executed`, `reran`, `mark_ran`, `skipped`, `failed` (and tolerated), or `noop`.
    pub outcome: String,
    pub inputs: FurtherInputs,
    /// The SQL that it has sent.
    pub sent: Footprint,
    /// What [`crate::Jvm::probe_next_step`] has asked for.
    pub probes: Vec<Probe>,
    /// Whether it may have written a value that no tracked file gives.
    pub uses_secret: bool,
}

/// What a step or its rollback has used as it ran, beyond what the step's digest covers.
#[derive(Debug, Default)]
pub struct FurtherInputs {
    /// What it looked for on the search path.
    pub reads: Option<Vec<Input>>,
    /// Why its result has turned out to depend on more than can be checked.
    pub unrepeatable: Option<String>,
}

#[derive(Debug, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct LoggedFurtherInputs {
    pub(crate) inputs: Option<Vec<LoggedInput>>,
    pub(crate) unplanned_properties: Vec<String>,
}

/// The rows of a query that differ from those of its previous run in the same step.
#[derive(Debug, Deserialize)]
pub struct Probe {
    pub moment: Moment,
    /// For [`Moment::Outside`], the server's reason for not running the statement in a transaction.
    pub refusal: Option<String>,
    pub rows: Vec<Row>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "camelCase")]
pub enum Moment {
    /// Before the first statement of a transaction.
    Before,
    /// After a statement, in its transaction.
    After,
    /// After a statement that cannot run in a transaction, whose locks are gone by then.
    Outside,
}

#[derive(Debug)]
pub struct RollbackOutline {
    pub kind: RollbackKind,
    /// Whether it has a custom change or a command.
    pub runs_user_code: bool,
    pub inputs: FurtherInputs,
}

/// What Liquibase has for rolling a changeset back.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "camelCase")]
pub enum RollbackKind {
    Missing,
    /// The author has written a rollback with nothing in it.
    Empty,
    Present,
}

/// The session at a boundary.
#[derive(Debug, Deserialize)]
pub struct Inspection {
    /// What keeps any run from going on here.
    pub obstacle: Option<String>,
    /// What a run needs in order to go on from here.
    pub notes: String,
}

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

impl fmt::Display for Changeset {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{}::{}::{}", self.path, self.id, self.author)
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
