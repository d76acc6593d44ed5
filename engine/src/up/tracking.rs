//! Keeping an instance's notes true: what it has run, and which recipe it was last up to date with.

use std::collections::HashSet;

use host::Digest;
use statefs::{Instance, State};

use super::compatibility::{has_only_files, unexpected_rows};
use super::context::UpRun;
use super::renames::with_renames_followed;
use crate::error::Result;
use crate::instance::{History, InstanceNotes, NotedStep, Sources, read_history, up_to_date_digest};
use crate::job::Job;
use crate::resolution::{Resolution, noted_stages, noted_steps};

/// Writes the notes of a running instance that is a fresh copy of the recipe's state.
pub(crate) fn write_fresh_notes(
    job: &Job<'_>,
    instance: &Instance,
    resolution: &Resolution,
    branch: Option<&str>,
) -> Result<()> {
    let history = read_history(job, &job.engine.connection(instance)?, resolution, &History::new())?;
    let mut blank = InstanceNotes { from: job.recipe.from, branch: branch.map(Into::into), ..InstanceNotes::default() };
    if blank.from.is_some() {
        blank.files_since_from = files_of(resolution).into_iter().map(|file| file.path).collect();
    }
    notes_after_run(job, &blank, resolution, history).save(job.engine, instance.id)
}

/// The notes of a database on which the recipe has just been run, and which fitted it before.
pub(super) fn notes_after_run(
    job: &Job<'_>,
    notes: &InstanceNotes,
    resolution: &Resolution,
    history: History,
) -> InstanceNotes {
    let accepted = unexpected_rows(&resolution.stages, &history).into_iter().map(|(row, _)| row.clone()).collect();
    InstanceNotes { accepted, ..notes_when_current(job, notes, resolution, history) }
}

/// The notes of a database that lacks nothing of the recipe.
pub(super) fn notes_when_current(
    job: &Job<'_>,
    notes: &InstanceNotes,
    resolution: &Resolution,
    history: History,
) -> InstanceNotes {
    let files = files_of(resolution);
    let mut earlier_files = notes.earlier_files.clone();
    let mut earlier_digests = notes.earlier_digests.clone();
    if files != notes.files {
        let kept: HashSet<&String> = files.iter().map(|file| &file.path).collect();
        earlier_files.extend(notes.files.iter().map(|file| file.path.clone()));
        earlier_files.retain(|path| !kept.contains(path));
        earlier_digests.extend(notes.files.iter().map(|file| (file.path.clone(), file.digest)));
        earlier_digests.retain(|path, _| !kept.contains(path));
    }
    InstanceNotes {
        fingerprint: Some(up_to_date_digest(resolution, &history)),
        built: Some(resolution.state.id),
        facts: resolution.base_config.facts.clone(),
        is_of_container: job.recipe.given_server.is_some() || job.recipe.server.usual_names.is_some(),
        history,
        files,
        reads: noted_stages(&resolution.stages).flat_map(|stage| stage.reads.clone()).collect(),
        earlier_files,
        earlier_digests,
        sources: Sources::of(job, resolution, notes.sources.as_ref()),
        ..notes.clone()
    }
}

impl UpRun<'_, '_> {
    /// With what can be told of the steps without a history that it has run, where nothing was noted.
    pub(crate) fn notes_of(&self, instance: &Instance) -> Result<InstanceNotes> {
        let loaded = InstanceNotes::load(self.engine, instance.id);
        let is_noted =
            |notes: &InstanceNotes| notes.fingerprint.is_some() && !(notes.from.is_some() && notes.files.is_empty());
        if loaded.as_ref().is_some_and(is_noted) {
            return Ok(self
                .without_new_init_scripts(with_renames_followed(loaded.unwrap_or_default(), &self.resolution.stages)));
        }
        let notes = loaded.unwrap_or_default();
        let mut files = files_of(self.resolution);
        let stages = &self.resolution.stages;
        let ancestry = self.engine.store.read(|catalog| catalog.ancestry(instance.state))?;
        // A snapshot has had its roles and its seed data, and so has a database with a changelog.
        if has_only_files(stages) && notes.from.is_none() && !ancestry.iter().any(State::is_user_made) {
            let state = ancestry.iter().find(|state| state.id == instance.state);
            let keys = stages.iter().flat_map(|stage| stage.keys.iter().skip(1));
            match state.map(|state| (state, keys.clone().position(|key| *key == state.key))) {
                Some((_, Some(index))) => files.truncate(index + 1),
                Some((state, None)) if state.parent.is_none() && !state.lost => files.clear(),
                _ => files = vec![NotedStep { path: "other files".into(), digest: Digest::of(b"") }],
            }
        }
        // Such a step finds out by itself what the database lacks.
        files.retain(|file| !noted_steps(stages).any(|step| step.rerun.runs_on_change && step.identity == file.path));
        Ok(InstanceNotes { files, ..notes })
    }

    /// A container runs its init scripts only on a new database, so any other counts as having run them.
    fn without_new_init_scripts(&self, mut notes: InstanceNotes) -> InstanceNotes {
        let found =
            self.resolution.stages.iter().take(self.job.recipe.found_stages).flat_map(|stage| &stage.plan.steps);
        for step in found {
            if notes.files.iter().all(|file| file.path != step.identity)
                && !notes.earlier_files.contains(&step.identity)
            {
                let remedy =
                    format!("`pgstrata reset {}` gives one, without your rows", host::shell_word(self.options.name()));
                self.host().events.warn_once(format!("{} runs only on a new database; {remedy}", step.identity));
                notes.earlier_files.push(step.identity.clone());
            }
        }
        notes
    }
}

fn files_of(resolution: &Resolution) -> Vec<NotedStep> {
    noted_steps(&resolution.stages).map(|step| NotedStep { path: step.identity.clone(), digest: step.digest }).collect()
}
