//! One stage's steps, whatever runs them.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use answers::Input;
use host::{Digest, Hasher};
use serde::{Deserialize, Serialize};
use sql_effects::{Effects, Footprint};

use crate::{HistoryTable, RerunRules};

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Plan {
    /// What bears on every step, by name. Values that the user wrote appear as hashes.
    pub settings: BTreeMap<String, String>,
    pub steps: Vec<Step>,
    /// Identifies the places in which a step looks for a file as it runs.
    pub search_path: Digest,
    /// While all of these hold, so does the plan. They are kept beside it, as those of any answer.
    #[serde(skip)]
    pub inputs: Vec<Input>,
    /// For each file with steps in it, the hashes of the properties that it asked for.
    pub properties: BTreeMap<String, BTreeMap<String, Digest>>,
    /// A warning for a user who has not named the stage's inputs, and so may expect other steps.
    pub caveat: Option<String>,
    /// Whether the steps can only be run from the first to the last.
    pub is_whole: bool,
    /// Set by a stage that has a [`crate::History`].
    pub history_table: Option<HistoryTable>,
    /// The steps that the stage has and the plan does not, as because of their contexts.
    pub other_steps: Vec<String>,
    /// Whether planning has used a value that no tracked file gives.
    pub uses_secret: bool,
    /// Whatever the stage wants back with a plan that was remembered.
    pub notes: serde_json::Value,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Step {
    pub identity: String,
    /// Covers all that it is known to depend on before it runs.
    pub digest: Digest,
    /// Covers its written rollback, which no key depends on.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub rollback_digest: Option<Digest>,
    /// The file that it stands in.
    pub origin: String,
    /// The other files that it is known to use.
    pub files: Vec<PathBuf>,
    pub runs_user_code: bool,
    pub run_in_transaction: bool,
    /// Why its result may depend on more than its digest covers.
    pub unrepeatable: Option<String>,
    pub rerun: RerunRules,
    /// Whether it is known to read the clock before it runs.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub reads_clock: bool,
    /// A remembered plan does without it, since names may come from properties.
    #[serde(skip)]
    pub forecast: Arc<StepForecast>,
    #[serde(skip)]
    pub likeness: Likeness,
}

/// What a step is likely to send, and what that is likely to do. It is empty if that is not known.
#[derive(Debug, Default, PartialEq, Eq)]
pub struct StepForecast {
    /// Kept only if the monitor needs it.
    pub footprint: Option<Box<Footprint>>,
    pub effects: Effects,
}

/// How `up` recognises a step that a database has run under another identity.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub enum Likeness {
    #[default]
    None,
    /// It is a file with this content, and its digest is a [`file_step_digest`]. The other has been renamed.
    Content(Digest),
    /// It is a command that starts with this word. The other had different arguments.
    Program(String),
}

impl Step {
    /// The end of its origin's path, without a scheme such as `classpath:`.
    pub fn origin_path(&self) -> &Path {
        Path::new(self.origin.rsplit(':').next().unwrap_or_default().trim_start_matches('/'))
    }

    /// If the other step is an earlier form of this one, the digest that it would have had under this identity.
    pub fn recognise(&self, identity: &str, digest: Digest) -> Option<Digest> {
        match &self.likeness {
            Likeness::None => None,
            Likeness::Content(content) => {
                (file_step_digest(identity.as_ref(), *content) == digest).then_some(self.digest)
            }
            Likeness::Program(word) => format!("{identity} ").starts_with(&format!("{word} ")).then_some(digest),
        }
    }
}

/// The path counts, because a script may name other files from it.
pub fn file_step_digest(path: &Path, content: Digest) -> Digest {
    Hasher::new("file").field("path", path.as_os_str().as_encoded_bytes()).field("content", content).finish()
}
