//! Recognising an SQL file that a database has run under another name.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::path::Path;

use host::Digest;

use super::context::UpRun;
use crate::instance::{InstanceNotes, SqlFile};
use crate::resolve::sql_stages;
use crate::stage::sql_step_digest;

impl UpRun<'_, '_, '_> {
    /// The same notes with each renamed file under its new name. A file that is still in its place was only copied.
    pub(super) fn with_renames_followed(&self, mut notes: InstanceNotes) -> InstanceNotes {
        let steps = sql_stages(&self.resolution.stages).flat_map(|stage| &stage.plan.steps);
        let planned: HashSet<_> = steps.clone().map(|step| (&step.identity, step.digest)).collect();
        let current = notes.files.iter().map(|file| (&file.path, file.digest));
        let ran: HashSet<_> =
            current.chain(notes.earlier_digests.iter().map(|(path, digest)| (path, *digest))).collect();
        let mut gone: BTreeMap<_, _> =
            ran.difference(&planned).map(|(path, digest)| ((*path).clone(), *digest)).collect();
        let mut renamed = HashMap::new();
        for step in steps.filter(|step| !ran.contains(&(&step.identity, step.digest))) {
            if let Some(old_path) = self.earlier_path(&step.identity, &gone) {
                gone.remove(&old_path);
                renamed.insert(old_path, SqlFile { path: step.identity.clone(), digest: step.digest });
            }
        }
        let is_outdated = |path: &String| renamed.contains_key(path) || renamed.values().any(|file| file.path == *path);
        notes.files.retain(|file| !is_outdated(&file.path));
        notes.earlier_files.retain(|path| !is_outdated(path));
        notes.earlier_digests.retain(|path, _| !is_outdated(path));
        let new_path = |path: String| renamed.get(&path).map_or(path, |file| file.path.clone());
        notes.files_since_from = notes.files_since_from.into_iter().map(new_path).collect();
        notes.files.extend(renamed.into_values());
        notes
    }

    /// Which of the files that are `gone` had the content that this one has.
    fn earlier_path(&self, path: &str, gone: &BTreeMap<String, Digest>) -> Option<String> {
        let read = || self.job.host.file_digest(&self.job.recipe.folder.join(path)).ok();
        let content = (!gone.is_empty()).then(read)??;
        let found = gone.iter().find(|(old_path, digest)| sql_step_digest(Path::new(old_path), content) == **digest);
        found.map(|(old_path, _)| old_path.clone())
    }
}
