//! The project's files that a container has mounted outside its init folder, and that its scripts name.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use host::files_under;

#[derive(Clone, Debug, Default)]
pub(super) struct Mounts {
    /// Each file by its path in the container.
    pub(super) files: BTreeMap<PathBuf, PathBuf>,
    /// The container's paths as the scripts write them.
    written: Vec<String>,
}

impl Mounts {
    /// A script may name a file whole, or put it together from its folder and its name. Relative paths start at `folder`.
    pub(super) fn named_in(scripts: &str, all: &BTreeMap<PathBuf, PathBuf>, folder: &Path) -> Self {
        let mut mounts = Self::default();
        // The server has a data folder of its own.
        for (target, source) in all.iter().filter(|(target, _)| !target.starts_with("/var/lib/postgresql")) {
            let is_written = |path: &&Path| path.parent().is_some() && scripts.contains(&*path.to_string_lossy());
            let has_name = || target.file_name().is_some_and(|name| scripts.contains(&*name.to_string_lossy()));
            let whole = Some(target.as_path()).filter(is_written);
            let Some(written) = whole.or_else(|| target.parent().filter(|parent| is_written(parent) && has_name()))
            else {
                continue;
            };
            let base = folder.join(source);
            let below = files_under(&base, usize::MAX)
                .into_iter()
                .filter_map(|file| Some(file.strip_prefix(&base).ok()?.to_owned()));
            if base.is_file() {
                mounts.files.insert(target.clone(), source.clone());
            } else {
                mounts.files.extend(below.map(|name| (target.join(&name), source.join(name))));
            }
            mounts.written.push(written.to_string_lossy().into());
        }
        mounts.written.sort();
        mounts.written.dedup_by(|longer, shorter| longer.starts_with(&**shorter));
        mounts
    }

    /// A script's text for where `root` stands for the container's `/`.
    pub(super) fn rewrite(&self, script: &str, root: &Path) -> String {
        let moved = |script: String, path: &String| {
            let starts_path =
                |before: &str| !before.ends_with(|letter: char| letter.is_alphanumeric() || "/._".contains(letter));
            let mut parts = script.split(path.as_str());
            let first = parts.next().unwrap_or_default().to_owned();
            parts.fold(first, |done, rest| {
                let prefix = if starts_path(&done) { root.to_string_lossy() } else { "".into() };
                format!("{done}{prefix}{path}{rest}")
            })
        };
        self.written.iter().fold(script.into(), moved)
    }
}
