//! What is known of a named instance beyond its record, in `changelog.json` in its folder.
//!
//! The database's own history has the last word. The notes add what that lacks, and stand in for it while the
//! instance is put aside. They may be missing, as for an instance of format 1.

use std::collections::HashSet;
use std::path::Path;

use host::{Digest, Hasher};
use liquibase_bridge::Observation;
use serde::{Deserialize, Serialize};
use statefs::{Instance, InstanceId, State, StateId};

use super::history::{History, HistoryRow};
use super::sources::Sources;
use crate::engine::Engine;
use crate::error::Result;
use crate::job::Job;
use crate::keys::KeyInputs;
use crate::resolve::Resolution;
use crate::up::{UpRun, sql_stages, unexpected_rows};

const FILE: &str = "changelog.json";

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct InstanceNotes {
    /// Covers the recipe that it was last up to date with, and its history at that time.
    pub(crate) fingerprint: Option<Digest>,
    /// The Git branch at that time.
    pub(crate) branch: Option<String>,
    /// The state that it was started from, if that was no new cluster.
    pub(crate) from: Option<StateId>,
    /// What its cluster was made with.
    pub(crate) facts: KeyInputs,
    /// As it was last read.
    pub(crate) history: History,
    /// Rows that the changelog does not explain, but that the starting state or a changeset has put there.
    pub(crate) accepted: Vec<HistoryRow>,
    /// That recipe's SQL files, which it has all run, and what they read as they ran.
    pub(crate) files: Vec<SqlFile>,
    pub(crate) reads: Vec<Observation>,
    /// The files of earlier recipes that it has run too.
    pub(crate) earlier_files: Vec<String>,
    pub(crate) sources: Option<Sources>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct SqlFile {
    pub(crate) path: String,
    pub(crate) digest: Digest,
}

pub(crate) fn fingerprint(resolution: &Resolution, history: &History) -> Digest {
    let history = serde_json::to_vec(history).unwrap_or_default();
    Hasher::new("up to date").field("recipe", steps_digest(resolution)).field("history", history).finish()
}

pub(crate) fn steps_digest(resolution: &Resolution) -> Digest {
    let mut hasher = Hasher::new("recipe");
    for stage in &resolution.stages {
        hasher.field("table", serde_json::to_vec(&stage.plan.history_table).unwrap_or_default());
        for step in &stage.plan.steps {
            hasher.field(&step.identity, step.digest);
        }
        hasher.field("reads", serde_json::to_vec(&stage.reads).unwrap_or_default());
    }
    hasher.finish()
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

    fn bytes(&self) -> std::io::Result<Vec<u8>> {
        Ok(serde_json::to_vec(self)?)
    }
}

impl Engine {
    /// A fresh copy of an instance's state has run none of the files that only earlier recipes had.
    pub(crate) fn note_reset(&self, id: InstanceId, replacement: &Path) -> Result<()> {
        let notes = InstanceNotes::load(self, id).map(|notes| InstanceNotes { earlier_files: Vec::new(), ..notes });
        notes.map_or(Ok(()), |notes| notes.write_into(replacement))
    }
}

impl Job<'_, '_> {
    /// Writes the notes of a running instance that is a fresh copy of the recipe's state.
    pub(crate) fn note_fresh(&self, instance: &Instance, resolution: &Resolution, branch: Option<&str>) -> Result<()> {
        let history = self.read_history(&self.engine.connection(instance)?, resolution, &History::new())?;
        let blank =
            InstanceNotes { from: self.recipe.from, branch: branch.map(Into::into), ..InstanceNotes::default() };
        self.after_running(&blank, resolution, history).save(self.engine, instance.id)
    }

    /// The notes of a database on which the recipe has just been run, and which fitted it before.
    pub(crate) fn after_running(
        &self,
        notes: &InstanceNotes,
        resolution: &Resolution,
        history: History,
    ) -> InstanceNotes {
        let accepted = unexpected_rows(&resolution.stages, &history).into_iter().map(|(row, _)| row.clone()).collect();
        InstanceNotes { accepted, ..self.revise(notes, resolution, history) }
    }

    /// The notes of a database that lacks nothing of the recipe.
    pub(crate) fn revise(&self, notes: &InstanceNotes, resolution: &Resolution, history: History) -> InstanceNotes {
        let files = files_of(resolution);
        let mut earlier_files = notes.earlier_files.clone();
        if files != notes.files {
            let kept: HashSet<&String> = files.iter().map(|file| &file.path).collect();
            earlier_files.extend(notes.files.iter().map(|file| file.path.clone()));
            earlier_files.retain(|path| !kept.contains(path));
        }
        InstanceNotes {
            fingerprint: Some(fingerprint(resolution, &history)),
            facts: resolution.base_config.facts.clone(),
            history,
            files,
            reads: sql_stages(&resolution.stages).flat_map(|stage| stage.reads.clone()).collect(),
            earlier_files,
            sources: self.sources(resolution, notes.sources.as_ref()),
            ..notes.clone()
        }
    }
}

impl UpRun<'_, '_, '_> {
    /// With what can be told of the SQL files that it has run, where nothing was noted.
    pub(crate) fn notes_of(&self, instance: &Instance) -> Result<InstanceNotes> {
        let loaded = InstanceNotes::load(self.engine, instance.id);
        let is_noted =
            |notes: &InstanceNotes| notes.fingerprint.is_some() && !(notes.from.is_some() && notes.files.is_empty());
        if loaded.as_ref().is_some_and(is_noted) {
            return Ok(loaded.unwrap_or_default());
        }
        let notes = loaded.unwrap_or_default();
        let mut files = files_of(self.resolution);
        let stages = &self.resolution.stages;
        let line = self.engine.store.read(|catalog| catalog.ancestry(instance.state))?;
        // A snapshot has had its roles and its seed data, and so has a database with a changelog.
        if sql_stages(stages).count() == stages.len() && notes.from.is_none() && !line.iter().any(State::is_user_made) {
            let state = line.iter().find(|state| state.id == instance.state);
            let keys = stages.iter().flat_map(|stage| stage.keys.iter().skip(1));
            match state.map(|state| (state, keys.clone().position(|key| *key == state.key))) {
                Some((_, Some(index))) => files.truncate(index + 1),
                Some((state, None)) if state.parent.is_none() && !state.lost => files.clear(),
                _ => files = vec![SqlFile { path: "other files".into(), digest: Digest::of(b"") }],
            }
        }
        Ok(InstanceNotes { files, ..notes })
    }
}

fn files_of(resolution: &Resolution) -> Vec<SqlFile> {
    let steps = sql_stages(&resolution.stages).flat_map(|stage| &stage.plan.steps);
    steps.map(|step| SqlFile { path: step.identity.clone(), digest: step.digest }).collect()
}
