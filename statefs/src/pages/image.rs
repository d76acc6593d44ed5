//! A state's content, pieced together from the nearest tree and the deltas after it.

use std::collections::BTreeMap;
use std::ffi::OsStr;
use std::io;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use fs_err::os::unix::fs::{FileExt, OpenOptionsExt};

use super::delta::Run;
use super::{Delta, Name, Node, Owner, RUN_BYTES, Tree, page_count};
use crate::{Error, Result, StateId};

const MAX_COPY_THREADS: usize = 4;
/// Creating a file takes about as long as writing this many bytes to it.
const FILE_COST_BYTES: u64 = 64 << 10;

#[derive(Default)]
pub(crate) struct Image {
    tree: Option<Tree>,
    deltas: Vec<(StateId, PathBuf)>,
    pub(super) entries: BTreeMap<Name, Content>,
}

pub(super) struct Content {
    pub(super) node: Node,
    /// The tree's entry that the file starts from.
    origin: Option<usize>,
    /// What was written over it, oldest first, each with its delta.
    runs: Vec<(usize, Run)>,
}

impl Image {
    pub(crate) fn of_tree(tree: Tree) -> Self {
        let entries = tree.entries.iter().enumerate().map(|(index, entry)| {
            (entry.name.clone(), Content { node: entry.node.clone(), origin: Some(index), runs: Vec::new() })
        });
        Self { entries: entries.collect(), tree: Some(tree), deltas: Vec::new() }
    }

    pub(crate) fn apply(&mut self, delta: Delta, path: PathBuf) {
        let index = self.deltas.len();
        self.deltas.push((delta.heading.state, path));
        for change in delta.changes {
            let earlier = self.entries.remove(&change.name).filter(|old| matches!(old.node, Node::File { .. }));
            let Some(node) = change.node else { continue };
            let (origin, mut runs) = earlier.map_or((None, Vec::new()), |old| (old.origin, old.runs));
            runs.extend(change.runs.into_iter().map(|run| (index, run)));
            self.entries.insert(change.name, Content { node, origin, runs });
        }
    }

    /// Writes the content into a new folder, checking every byte that it reads.
    pub(crate) fn write_to(&self, root: &Path, owner: Option<Owner>) -> Result<()> {
        make_folder(root, 0o700, owner)?;
        let mut files = Vec::new();
        for (name, content) in &self.entries {
            // Nothing may be written through a link.
            let parent = name.parent().map(|parent| self.entries.get(&parent).map(|found| &found.node));
            if !matches!(parent, None | Some(Some(Node::Folder { .. }))) {
                return Err(io::Error::other(format!("{} is in no folder", name.as_path().display())).into());
            }
            let path = root.join(name.as_path());
            match &content.node {
                Node::Folder { mode } => make_folder(&path, *mode, owner)?,
                Node::Link { target } => {
                    fs_err::os::unix::fs::symlink(OsStr::from_bytes(target), &path)?;
                    give(&path, owner)?;
                }
                Node::File { mode, length } => files.push((path, content, *mode, *length)),
            }
        }
        // Each thread takes a stretch of the sorted list, so that they seldom contend for one folder.
        let threads = std::thread::available_parallelism().map_or(1, usize::from).min(MAX_COPY_THREADS);
        let share = files.iter().map(|file| FILE_COST_BYTES + file.3).sum::<u64>() / threads as u64 + 1;
        let mut spent = 0;
        let stretches = files.chunk_by(|file, _| {
            spent += FILE_COST_BYTES + file.3;
            let goes_on = spent < share;
            spent %= share;
            goes_on
        });
        std::thread::scope(|scope| {
            let copy = |stretch: &[(PathBuf, &Content, u32, u64)]| {
                let mut buffer = Vec::new();
                stretch.iter().try_for_each(|(path, content, mode, length)| {
                    self.write_file(path, content, (*mode, *length), owner, &mut buffer)
                })
            };
            let workers: Vec<_> = stretches.map(|stretch| scope.spawn(move || copy(stretch))).collect();
            let outcome = |worker: std::thread::ScopedJoinHandle<'_, Result<()>>| {
                worker.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
            };
            workers.into_iter().try_for_each(outcome)
        })
    }

    fn write_file(
        &self,
        path: &Path,
        content: &Content,
        (mode, length): (u32, u64),
        owner: Option<Owner>,
        buffer: &mut Vec<u8>,
    ) -> Result<()> {
        let file = fs_err::OpenOptions::new().write(true).create_new(true).mode(mode).open(path)?;
        // A usual umask leaves the owner's bits alone, and a cluster's files have no others.
        if mode & 0o077 != 0 {
            file.set_permissions(PermissionsExt::from_mode(mode))?;
        }
        if let Some(owner) = owner {
            std::os::unix::fs::fchown(file.file(), Some(owner.user), Some(owner.group))?;
        }
        let mut end = 0;
        self.read(content, buffer, |offset, bytes| {
            end = end.max(offset + bytes.len() as u64);
            Ok(file.write_all_at(bytes, offset)?)
        })?;
        if end != length {
            file.set_len(length)?;
        }
        Ok(())
    }

    /// Passes page-aligned pieces of a file to `sink`. Later ones overwrite earlier ones, and may lie past its end.
    pub(super) fn read(
        &self,
        content: &Content,
        buffer: &mut Vec<u8>,
        mut sink: impl FnMut(u64, &[u8]) -> Result<()>,
    ) -> Result<()> {
        let Node::File { length, .. } = content.node else { return Ok(()) };
        let mut covered = vec![false; if content.runs.is_empty() { 0 } else { page_count(length) }];
        let mut visible = Vec::new();
        for (delta, run) in content.runs.iter().rev() {
            let end = (run.first_page as usize + page_count(run.bytes.into())).min(covered.len());
            if let Some(pages) = covered.get_mut(run.first_page as usize..end)
                && pages.contains(&false)
            {
                pages.fill(true);
                visible.push((*delta, run));
            }
        }
        if let (Some(tree), Some(origin)) = (&self.tree, content.origin) {
            buffer.resize(RUN_BYTES, 0);
            tree.read(&tree.entries[origin], buffer, |error| Error::reading(tree.state, true, error), &mut sink)?;
        }
        visible.reverse();
        for runs in visible.chunk_by(|left, right| left.0 == right.0) {
            let (state, path) = &self.deltas[runs[0].0];
            let mut delta = fs_err::File::open(path).map_err(|error| Error::reading(*state, false, error))?;
            for (_, run) in runs {
                run.read(&mut delta, buffer).map_err(|error| Error::reading(*state, false, error))?;
                sink(run.start(), buffer)?;
            }
        }
        Ok(())
    }
}

fn make_folder(path: &Path, mode: u32, owner: Option<Owner>) -> io::Result<()> {
    fs_err::create_dir(path)?;
    fs_err::set_permissions(path, PermissionsExt::from_mode(mode))?;
    give(path, owner)
}

fn give(path: &Path, owner: Option<Owner>) -> io::Result<()> {
    owner.map_or(Ok(()), |owner| fs_err::os::unix::fs::lchown(path, Some(owner.user), Some(owner.group)))
}
