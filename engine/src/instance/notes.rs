//! What is known of a named instance beyond its record, in `changelog.json` in its folder.
//!
//! The database's own history table is the authority. The notes add what that lacks, and stand in for it while the
//! instance is put aside. They may be missing, as for an instance of format 1.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use answers::Input;
use host::{Digest, Hasher};
use serde::{Deserialize, Serialize};
use stage::HistoryRow;
use statefs::{Instance, InstanceId, StateId};

use super::history::History;
use super::sources::Sources;
use crate::engine::Engine;
use crate::error::Result;
use crate::keys::KeyInputs;
use crate::resolution::{Resolution, steps_digest};

const FILE: &str = "changelog.json";

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct InstanceNotes {
    /// Covers the recipe that it was last up to date with, and its history at that time.
    pub(crate) fingerprint: Option<Digest>,
    /// The Git branch at that time.
    pub(crate) branch: Option<String>,
    /// The other branches that it has been up to date on since its last update.
    pub(crate) earlier_branches: BTreeSet<String>,
    /// The state that the recipe made at that time.
    pub(crate) built: Option<StateId>,
    /// The state that it was started from, if that was no new cluster.
    pub(crate) from: Option<StateId>,
    /// The steps without a history, such as SQL files, that it has run on top of that state.
    pub(crate) files_since_from: BTreeSet<String>,
    /// Covers the state that `reset` returns to and the recipe for which it was built on `from`.
    pub(crate) reset_point: Option<Digest>,
    /// What its cluster was made with.
    pub(crate) facts: KeyInputs,
    /// Whether the project's container has had a say in that. It then keeps those facts if the container is gone.
    pub(crate) is_of_container: bool,
    /// As it was last read.
    pub(crate) history: History,
    /// Rows that the changelog does not explain, but that the starting state or a changeset has put there.
    pub(crate) accepted: Vec<HistoryRow>,
    /// That recipe's steps without a history, which it has all run, and what they read as they ran.
    pub(crate) files: Vec<NotedStep>,
    pub(crate) reads: Vec<Input>,
    /// The files of earlier recipes that it has run too.
    pub(crate) earlier_files: Vec<String>,
    /// Their digests, where those were noted.
    pub(crate) earlier_digests: BTreeMap<String, Digest>,
    pub(crate) sources: Option<Sources>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct NotedStep {
    /// Its identity.
    pub(crate) path: String,
    pub(crate) digest: Digest,
}

impl InstanceNotes {
    pub(crate) fn load(engine: &Engine, id: InstanceId) -> Option<Self> {
        serde_json::from_slice(&fs_err::read(engine.store.instance_folder(id).join(FILE)).ok()?).ok()
    }

    pub(crate) fn save(&self, engine: &Engine, id: InstanceId) -> Result<()> {
        Ok(engine.store.write_instance_file(id, FILE, &self.bytes()?)?)
    }

    /// A sync is the slowest part of a switch between two branches.
    pub(crate) fn save_if_changed(&self, engine: &Engine, id: InstanceId) -> Result<()> {
        if Self::load(engine, id).as_ref() == Some(self) { Ok(()) } else { self.save(engine, id) }
    }

    /// Writes them beside files that are to replace an instance's, so that the two change together.
    pub(crate) fn write_into(&self, folder: &Path) -> Result<()> {
        Ok(fs_err::write(folder.join(FILE), self.bytes()?)?)
    }

    /// The Git branches whose rows it holds.
    pub(crate) fn branches(&self) -> impl Iterator<Item = &String> {
        self.branch.iter().chain(&self.earlier_branches)
    }

    fn bytes(&self) -> std::io::Result<Vec<u8>> {
        Ok(serde_json::to_vec(self)?)
    }
}

impl Engine {
    /// Whether the files of its recipe have changed since it was last up to date. `None` if that is not known.
    pub fn is_behind(&self, instance: &Instance) -> Option<bool> {
        if instance.name.is_none() || instance.put_aside.is_some() {
            return None;
        }
        let notes = InstanceNotes::load(self, instance.id)?;
        let sources = notes.sources.filter(|sources| sources.folder.is_dir())?;
        Some(!sources.hold(&self.host.in_folder(&sources.folder)))
    }
}

pub(crate) fn up_to_date_digest(resolution: &Resolution, history: &History) -> Digest {
    let history = serde_json::to_vec(history).unwrap_or_default();
    Hasher::new("up to date").field("recipe", steps_digest(resolution)).field("history", history).finish()
}
