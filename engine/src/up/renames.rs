//! Recognising a step that a database has run under another name, such as an SQL file that has been renamed.

use std::collections::{BTreeMap, HashMap, HashSet};

use crate::instance::{InstanceNotes, NotedStep};
use crate::resolution::{ResolvedStage, noted_steps};

/// The same notes with each renamed step under its new name. A file that is still in its place was only copied.
pub(super) fn with_renames_followed(mut notes: InstanceNotes, stages: &[ResolvedStage]) -> InstanceNotes {
    let planned: HashSet<_> = noted_steps(stages).map(|step| (&step.identity, step.digest)).collect();
    let names: HashSet<_> = noted_steps(stages).map(|step| &step.identity).collect();
    let current = notes.files.iter().map(|file| (&file.path, file.digest));
    let ran: HashSet<_> = current.chain(notes.earlier_digests.iter().map(|(path, digest)| (path, *digest))).collect();
    let mut gone: BTreeMap<_, _> = ran.difference(&planned).map(|(path, digest)| ((*path).clone(), *digest)).collect();
    let mut renamed = HashMap::new();
    for step in noted_steps(stages).filter(|step| !ran.contains(&(&step.identity, step.digest))) {
        // A step that is merely similar counts only if its name has gone.
        let found = gone.iter().find_map(|(name, old)| {
            let digest = step.recognise(name, *old).filter(|digest| *digest == step.digest || !names.contains(name))?;
            Some((name.clone(), digest))
        });
        if let Some((old_name, digest)) = found {
            gone.remove(&old_name);
            renamed.insert(old_name, NotedStep { path: step.identity.clone(), digest });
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
