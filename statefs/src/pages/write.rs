//! Writing an image out as files.

use std::ffi::OsStr;
use std::io;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use fs_err::os::unix::fs::{FileExt, OpenOptionsExt};

use super::Image;
use super::image::ImageEntry;
use super::node::{Node, RelativePath};
use super::parallel::thread_count;
use crate::owner::{make_folder, set_owner};
use crate::{Owner, Result};

/// Creating a file takes about as long as writing this many bytes to it.
const FILE_COST_BYTES: u64 = 64 << 10;

/// How the files of the image's tree get into the folder.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum CopyMode {
    /// The folder is empty. Every byte is read, and checked as it is.
    Full,
    /// The folder is empty, and its files may share their blocks with the tree's.
    Reflink,
    /// The folder is a snapshot of the tree.
    Snapshot,
}

struct FileToWrite<'a> {
    path: PathBuf,
    content: &'a ImageEntry,
    mode: u32,
    length: u64,
}

impl Image {
    pub(crate) fn write_to(&self, root: &Path, owner: Option<Owner>, copy_mode: CopyMode) -> Result<()> {
        let in_place = self.tree().filter(|_| copy_mode == CopyMode::Snapshot).map_or(&[][..], |tree| &tree.entries);
        let stays = |name: &RelativePath| self.entries.get(name).is_some_and(|content| content.tree_entry.is_some());
        for entry in in_place.iter().rev().filter(|entry| !stays(&entry.name)) {
            // A folder whose mode has changed keeps what is in it.
            if !matches!(
                (&entry.node, self.entries.get(&entry.name).map(|content| &content.node)),
                (Node::Folder { .. }, Some(Node::Folder { .. }))
            ) {
                journal::Disk::default().remove(&root.join(entry.name.as_path()))?;
            }
        }
        let mut files = Vec::new();
        for (name, content) in &self.entries {
            // Nothing may be written through a link.
            let parent = name.parent().map(|parent| self.entries.get(&parent).map(|entry| &entry.node));
            if !matches!(parent, None | Some(Some(Node::Folder { .. }))) {
                return Err(io::Error::other(format!("{} is in no folder", name.as_path().display())).into());
            }
            let untouched = content
                .tree_entry
                .and_then(|index| in_place.get(index))
                .is_some_and(|entry| entry.node == content.node);
            let path = root.join(name.as_path());
            match content.node {
                _ if untouched && content.runs.is_empty() => {}
                Node::Folder { mode } if copy_mode == CopyMode::Snapshot && path.is_dir() => {
                    fs_err::set_permissions(path, PermissionsExt::from_mode(mode))?;
                }
                Node::Folder { mode } => make_folder(&path, mode, owner)?,
                Node::Link { ref target } => {
                    fs_err::os::unix::fs::symlink(OsStr::from_bytes(target), &path)?;
                    set_owner(&path, owner)?;
                }
                Node::File { mode, length } => files.push(FileToWrite { path, content, mode, length }),
            }
        }
        self.write_files(&files, owner, copy_mode)
    }

    /// Each thread takes a contiguous part of the sorted list, so that they seldom contend for one folder.
    fn write_files(&self, files: &[FileToWrite<'_>], owner: Option<Owner>, copy_mode: CopyMode) -> Result<()> {
        let threads = thread_count();
        let share = files.iter().map(|file| FILE_COST_BYTES + file.length).sum::<u64>() / threads as u64 + 1;
        let mut spent = 0;
        let batches = files.chunk_by(|file, _| {
            spent += FILE_COST_BYTES + file.length;
            let goes_on = spent < share;
            spent %= share;
            goes_on
        });
        std::thread::scope(|scope| {
            let copy = |batch: &[FileToWrite<'_>]| {
                let mut buffer = Vec::new();
                batch.iter().try_for_each(|file| self.write_file(file, owner, copy_mode, &mut buffer))
            };
            let workers: Vec<_> = batches.map(|batch| scope.spawn(move || copy(batch))).collect();
            let outcome = |worker: std::thread::ScopedJoinHandle<'_, Result<()>>| {
                worker.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
            };
            workers.into_iter().try_for_each(outcome)
        })
    }

    fn write_file(
        &self,
        wanted: &FileToWrite<'_>,
        owner: Option<Owner>,
        copy_mode: CopyMode,
        buffer: &mut Vec<u8>,
    ) -> Result<()> {
        let FileToWrite { path, content, mode, length } = wanted;
        let source =
            self.tree().zip(content.tree_entry).map(|(tree, index)| tree.data.join(tree.entries[index].name.as_path()));
        let is_cloned = source.is_some_and(|source| match copy_mode {
            CopyMode::Full => false,
            // XFS may have been made without reflinks.
            CopyMode::Reflink => *length > 0 && reflink_copy::reflink(source, path).is_ok(),
            CopyMode::Snapshot => true,
        });
        let file = fs_err::OpenOptions::new().write(true).create_new(!is_cloned).mode(*mode).open(path)?;
        // A usual umask leaves the owner's bits alone, and a cluster's files have no others.
        if is_cloned || mode & 0o077 != 0 {
            file.set_permissions(PermissionsExt::from_mode(*mode))?;
        }
        if let Some(owner) = owner {
            std::os::unix::fs::fchown(file.file(), Some(owner.user), Some(owner.group))?;
        }
        let mut end = 0;
        let write = |offset: u64, bytes: &[u8]| {
            end = end.max(offset + bytes.len() as u64);
            Ok(file.write_all_at(bytes, offset)?)
        };
        if is_cloned { self.read_runs(content, buffer, write) } else { self.read(content, buffer, write) }?;
        if is_cloned || end != *length {
            file.set_len(*length)?;
        }
        Ok(())
    }
}
