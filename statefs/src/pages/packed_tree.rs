//! A folder tree that is stored as packs, and a file `contents` that says where each page of each file is in them.
//!
//! Packs never change, and trees share them through hard links. So each tree's folder is complete by itself, and the
//! file system frees a pack with the last tree that has it.

use std::ffi::OsStr;
use std::io;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use fs_err::os::unix::fs::FileExt;
use journal::Disk;
use serde::{Deserialize, Serialize};

use super::footer::{self, invalid};
use super::node::{Node, RelativePath};
use super::pack::Pack;
use super::page::PAGE_BYTES;
use super::parallel::for_each_in_parallel;
use crate::Owner;
use crate::owner::{make_folder, set_owner};

const CONTENTS: &str = "contents";
/// The last byte is the format's version.
const MAGIC: [u8; 4] = *b"PSC1";

pub(crate) struct PackedTree {
    pub(super) folder: PathBuf,
    pub(super) contents: Contents,
}

#[derive(Default, Serialize, Deserialize)]
pub(super) struct Contents {
    /// In order, so that a folder comes before what is in it.
    pub(super) entries: Vec<(RelativePath, Node)>,
    pub(super) packs: Vec<UsedPack>,
}

#[derive(Serialize, Deserialize)]
pub(super) struct UsedPack {
    pub(super) id: u128,
    pub(super) extents: Vec<Extent>,
}

/// Pages that follow each other both in a pack and in a file.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) struct Extent {
    /// The file's position among the entries.
    pub(super) entry: usize,
    pub(super) place_in_file: usize,
    pub(super) pack_page: usize,
    pub(super) page_count: usize,
}

pub(super) fn pack_path(folder: &Path, id: u128) -> PathBuf {
    folder.join(format!("{id:032x}.pack"))
}

impl PackedTree {
    pub(crate) fn open(folder: &Path) -> io::Result<Self> {
        let contents: Contents = footer::read(&mut fs_err::File::open(folder.join(CONTENTS))?, MAGIC)?.index;
        if !contents.entries.iter().all(|(name, _)| name.stays_inside_root()) {
            return Err(invalid("its contents describe the impossible"));
        }
        Ok(Self { folder: folder.into(), contents })
    }

    pub(super) fn write_contents(&self, disk: &Disk) -> io::Result<()> {
        footer::write(&mut disk.create(&self.folder.join(CONTENTS))?, MAGIC, &self.contents)
    }

    /// The length of all its files.
    pub(crate) fn bytes(&self) -> u64 {
        let length = |(_, node): &(_, Node)| if let Node::File { length, .. } = node { *length } else { 0 };
        self.contents.entries.iter().map(length).sum()
    }

    /// Makes the same tree in an empty folder, with the same packs.
    pub(crate) fn link_into(self, folder: &Path, disk: &Disk) -> io::Result<()> {
        for pack in &self.contents.packs {
            fs_err::hard_link(pack_path(&self.folder, pack.id), pack_path(folder, pack.id))?;
        }
        Self { folder: folder.into(), ..self }.write_contents(disk)
    }

    /// Reads all its packs against their checksums.
    pub(crate) fn check(&self) -> io::Result<()> {
        for_each_in_parallel(self.contents.packs.iter(), |pack, _| self.open_pack(pack)?.check())
    }

    /// Writes its files into an empty folder.
    pub(crate) fn unpack(&self, root: &Path, owner: Option<Owner>) -> io::Result<()> {
        for (name, node) in &self.contents.entries {
            let path = root.join(name.as_path());
            match node {
                Node::Folder { mode } => make_folder(&path, *mode, owner)?,
                Node::Link { target } => fs_err::os::unix::fs::symlink(OsStr::from_bytes(target), &path)?,
                Node::File { length, .. } => fs_err::File::create_new(&path)?.set_len(*length)?,
            }
        }
        for_each_in_parallel(self.contents.packs.iter(), |pack, buffer| self.write_pages_of(pack, root, buffer))?;
        // A file's own mode may not let it be written.
        for (name, node) in &self.contents.entries {
            let path = root.join(name.as_path());
            if let Node::File { mode, .. } = node {
                fs_err::set_permissions(&path, PermissionsExt::from_mode(*mode))?;
            }
            set_owner(&path, owner)?;
        }
        Ok(())
    }

    fn open_pack(&self, pack: &UsedPack) -> io::Result<Pack> {
        Pack::open(&pack_path(&self.folder, pack.id))
    }

    fn write_pages_of(&self, used: &UsedPack, root: &Path, buffer: &mut Vec<u8>) -> io::Result<()> {
        let mut pack = self.open_pack(used)?;
        for extents in used.extents.chunk_by(|left, right| left.entry == right.entry) {
            let Some((name, Node::File { length, .. })) = self.contents.entries.get(extents[0].entry) else {
                return Err(invalid("its pages belong to no file"));
            };
            let file = fs_err::OpenOptions::new().write(true).open(root.join(name.as_path()))?;
            for Extent { place_in_file, pack_page, page_count, .. } in extents {
                buffer.clear();
                for position in *pack_page..pack_page + page_count {
                    buffer.extend_from_slice(pack.page(position)?);
                }
                let offset = (place_in_file * PAGE_BYTES) as u64;
                // A file's last page was filled up with zeros.
                buffer.truncate(length.saturating_sub(offset).try_into().unwrap_or(usize::MAX));
                file.write_all_at(buffer, offset)?;
            }
        }
        Ok(())
    }
}
