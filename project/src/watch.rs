//! Waiting for a saved edit.
//!
//! The files are polled, which works alike on every platform, in containers and on network mounts.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use host::{Cancel, Cancelled, Digest};

use crate::walk::source_files;

/// Changelogs, their data, and the settings of frameworks and build tools.
const EXTENSIONS: [&str; 13] =
    ["csv", "gradle", "groovy", "gz", "json", "kts", "properties", "sql", "xml", "xz", "yaml", "yml", "zst"];
const CODE_EXTENSIONS: [&str; 3] = ["java", "kt", "scala"];
const LEAST_PAUSE: Duration = Duration::from_millis(100);
/// The pause is this many times as long as a look takes, so that a large project does not keep a core busy.
const PAUSE_FACTOR: u32 = 10;
/// An editor or Git may write several files, or one in several steps.
const QUIET_TIME: Duration = Duration::from_millis(50);

pub struct EditWatcher {
    project: PathBuf,
    /// What pgstrata itself writes, which may lie in the project.
    ignored: Vec<PathBuf>,
    /// The files and folders that the recipe was last read from, wherever they are.
    sources: Vec<PathBuf>,
    includes_code: bool,
}

impl EditWatcher {
    pub fn new(project: PathBuf, ignored: Vec<PathBuf>) -> Self {
        Self { project, ignored, sources: Vec::new(), includes_code: true }
    }

    pub fn follow(&mut self, sources: Vec<PathBuf>, includes_code: bool) {
        self.sources = sources;
        self.includes_code = includes_code;
    }

    /// Changes when any of the files does. It covers more than the sources, since an edit may bring in a new one.
    pub fn stamp(&self) -> Digest {
        let has = |path: &Path, extensions: &[&str]| {
            path.extension().is_some_and(|own| extensions.iter().any(|one| own.eq_ignore_ascii_case(one)))
        };
        let may_matter = |path: &PathBuf| has(path, &EXTENSIONS) || (self.includes_code && has(path, &CODE_EXTENSIONS));
        let mut files: BTreeSet<_> = source_files(&self.project).filter(may_matter).collect();
        for source in &self.sources {
            if source.is_dir() {
                files.extend(host::files_under(source, usize::MAX));
            } else {
                files.extend(source.exists().then(|| source.clone()));
            }
        }
        files.retain(|file| !self.ignored.iter().any(|ignored| file.starts_with(ignored)));
        host::stamp("watched", &Vec::from_iter(files)).digest
    }

    /// Returns once the files differ from a stamp and are at rest.
    pub fn wait_for_edit(&self, before: Digest, cancel: &Cancel) -> Result<(), Cancelled> {
        let mut last = before;
        loop {
            let start = Instant::now();
            let now = self.stamp();
            if now != before && now == last {
                return Ok(());
            }
            let pause = if now == last { (start.elapsed() * PAUSE_FACTOR).max(LEAST_PAUSE) } else { QUIET_TIME };
            let end = Instant::now() + pause;
            last = now;
            while let Some(left) = end.checked_duration_since(Instant::now()) {
                cancel.check()?;
                std::thread::sleep(left.min(QUIET_TIME));
            }
        }
    }
}
