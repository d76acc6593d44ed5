//! A disk that fails at a chosen operation, and knows what a power cut would take from it.

use std::collections::HashMap;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Mutex;

use fastrand::Rng;
use journal::{DiskEvent, Observer};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Fault {
    /// One operation fails, and the process lives on.
    Error,
    /// The process does nothing more, and the kernel keeps what it had written.
    Kill,
    /// As a kill, and what was not synced may be lost.
    PowerCut,
}

pub(crate) struct FaultyDisk {
    root: PathBuf,
    fault: Fault,
    fail_at: usize,
    history: Mutex<History>,
}

#[derive(Default)]
struct History {
    operations: usize,
    /// For each file that was written, the length up to which it is durable.
    durable_bytes: HashMap<PathBuf, u64>,
    /// Names that their folder has not been synced with, oldest first.
    new_names: Vec<NewName>,
}

struct NewName {
    path: PathBuf,
    /// Where a rename took it from.
    from: Option<PathBuf>,
    /// The bytes of the file that a rename replaced.
    replaced: Option<Vec<u8>>,
}

impl FaultyDisk {
    pub(crate) fn new(root: &Path, fault: Fault, fail_at: usize) -> Self {
        Self { root: root.into(), fault, fail_at, history: Mutex::default() }
    }

    pub(crate) fn has_injected_fault(&self) -> bool {
        self.history.lock().unwrap().operations > self.fail_at
    }

    pub(crate) fn lose_unsynced(&self, random: &mut Rng) {
        let mut history = self.history.lock().unwrap();
        // A cluster is written past the observer, and is not durable until a sync has covered it.
        for path in files_under(&self.root.join("instances")).filter(|path| path.iter().any(|part| part == "data")) {
            history.durable_bytes.entry(path).or_insert(0);
        }
        let mut files: Vec<_> = history.durable_bytes.iter().filter(|(path, _)| path.is_file()).collect();
        files.sort_by_key(|(path, _)| (path.components().count(), path.file_name()));
        for (path, durable) in files {
            let file = fs_err::OpenOptions::new().write(true).open(path).unwrap();
            let length = file.metadata().unwrap().len();
            file.set_len(random.u64(length.min(*durable)..=length)).unwrap();
            // Some file systems keep the length and lose the content.
            if random.bool() {
                file.set_len(length).unwrap();
            }
        }
        for NewName { path, from, replaced } in history.new_names.iter().rev().filter(|_| random.bool()) {
            match from {
                // A later operation that has survived depends on this one.
                Some(from) if from.exists() || fs_err::rename(path, from).is_err() => continue,
                Some(_) => {}
                None => journal::Disk::default().remove(path).unwrap(),
            }
            if let Some(bytes) = replaced {
                fs_err::write(path, bytes).unwrap();
            }
        }
    }
}

fn files_under(folder: &Path) -> impl Iterator<Item = PathBuf> {
    let entries = walkdir::WalkDir::new(folder).into_iter().flatten();
    entries.filter(|entry| entry.file_type().is_file()).map(walkdir::DirEntry::into_path)
}

impl Observer for FaultyDisk {
    fn before(&self, event: DiskEvent<'_>) -> io::Result<()> {
        let mut history = self.history.lock().unwrap();
        history.operations += 1;
        if history.operations == self.fail_at + 1 || (history.operations > self.fail_at && self.fault != Fault::Error) {
            return Err(io::Error::other("injected fault"));
        }
        let length = |path: &Path| fs_err::metadata(path).map_or(0, |metadata| metadata.len());
        match event {
            DiskEvent::Create(path) | DiskEvent::CreateFolder(path) => {
                history.durable_bytes.insert(path.into(), 0);
                let name = NewName { path: path.into(), from: None, replaced: None };
                history.new_names.extend((!path.exists()).then_some(name));
            }
            DiskEvent::Write(path) => drop(history.durable_bytes.entry(path.into()).or_insert_with(|| length(path))),
            DiskEvent::Truncate(path, to) => {
                drop(history.durable_bytes.entry(path.into()).and_modify(|end| *end = to.min(*end)));
            }
            DiskEvent::Sync(path) => {
                history.durable_bytes.insert(path.into(), length(path));
                let is_in_it = |name: &PathBuf| name.parent() == Some(path);
                history.new_names.retain(|name| !is_in_it(&name.path) && !name.from.as_ref().is_some_and(is_in_it));
            }
            DiskEvent::SyncFileSystem(_) => {
                history.durable_bytes = files_under(&self.root).map(|path| (path.clone(), length(&path))).collect();
                history.new_names.clear();
            }
            DiskEvent::Rename { from, .. } if !from.exists() => {}
            DiskEvent::Rename { from, to } => {
                let durable = history.durable_bytes.remove(from).unwrap_or(0);
                history.durable_bytes.retain(|path, _| !path.starts_with(to));
                let inside: Vec<_> = history.durable_bytes.extract_if(|path, _| path.starts_with(from)).collect();
                let moved = inside.into_iter().map(|(path, end)| (to.join(path.strip_prefix(from).unwrap()), end));
                history.durable_bytes.extend(moved.chain([(to.into(), durable)]));
                let replaced = fs_err::read(to).ok();
                history.new_names.push(NewName { path: to.into(), from: Some(from.into()), replaced });
            }
            DiskEvent::Remove(path) => history.new_names.retain(|name| !name.path.starts_with(path)),
        }
        Ok(())
    }
}
