//! Remembered results of reading large files, such as the hash of a folder of jars.
//!
//! A result is filed under the files' inodes, sizes and change times. No program can set a change time, and a
//! file that changed within the last clock tick is not remembered, so a result never outlives its content.

use std::collections::hash_map::{Entry, HashMap};
use std::io::{self, Write};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::files::stamp_with_folders;
use crate::{Digest, Hasher, Host, Stamp, files_under};

/// Reading a smaller file is about as fast as looking it up.
const LARGE_FILE_BYTES: u64 = 256 << 10;
/// The memo is a table of this many files, in which a new entry may displace an old one.
const SLOTS: u16 = 4096;
/// Every version of pgstrata on a machine uses the same cache, so each format of entries has a folder of its own.
const FOLDER: &str = "memo-2";

impl Host {
    /// Gives what `compute` gave for this question while `files` were as they are now.
    pub fn memoize<T: Serialize + DeserializeOwned, E>(
        &self,
        question: &str,
        files: &[PathBuf],
        compute: impl FnOnce() -> Result<T, E>,
    ) -> Result<T, E> {
        self.memoize_with_folders(question, files, &[], compute)
    }

    fn memoize_with_folders<T: Serialize + DeserializeOwned, E>(
        &self,
        question: &str,
        files: &[PathBuf],
        folders: &[PathBuf],
        compute: impl FnOnce() -> Result<T, E>,
    ) -> Result<T, E> {
        let place =
            Hasher::new(question).optional("first", files.first().map(|path| path.as_os_str().as_bytes())).finish();
        let slot = self.cache.join(FOLDER).join((u16::from_be_bytes([place.0[0], place.0[1]]) % SLOTS).to_string());
        let Stamp { digest: stamp, is_settled } = stamp_with_folders(question, files, folders);
        let checksum =
            |answer: &str| Hasher::new("memo").field("stamp", stamp).field("answer", answer).finish().to_string();
        if let Ok(entry) = fs_err::read_to_string(&slot)
            && let Some((found, answer)) = entry.split_once('\n')
            && found == checksum(answer)
            && let Ok(answer) = serde_json::from_str(answer)
        {
            return Ok(answer);
        }
        let answer = compute()?;
        if is_settled && let Ok(text) = serde_json::to_string(&answer) {
            // A cache that cannot be written only costs time.
            write(&slot, &format!("{}\n{text}", checksum(&text))).ok();
        }
        Ok(answer)
    }

    pub fn file_digest(&self, path: &Path) -> io::Result<Digest> {
        let found = fs_err::metadata(path)?;
        if !found.is_file() {
            return Err(io::Error::other(format!("{} is not a regular file", path.display())));
        }
        if found.len() < LARGE_FILE_BYTES {
            return Digest::of_file(path);
        }
        self.memoize("file", &[path.into()], || Digest::of_file(path))
    }

    /// One hash for the contents of some files and the last parts of their names, in order.
    pub fn files_digest(&self, files: &[PathBuf]) -> io::Result<Digest> {
        self.memoize("files", files, || hash_files(files))
    }

    /// As [`Self::files_digest`], for some files and those directly in some folders.
    pub fn installation_digest(&self, files: &[PathBuf], folders: &[PathBuf]) -> io::Result<Digest> {
        let list = || {
            files.iter().cloned().chain(folders.iter().flat_map(|folder| files_under(folder, 1))).collect::<Vec<_>>()
        };
        let compute = || self.memoize_with_folders("installation", files, folders, || hash_files(&list()));
        match &self.watched_digests {
            Some(watched) => watched.get_or_compute(files, folders, list, compute),
            None => compute(),
        }
    }
}

/// PostGIS installs hundreds of links to a few large files, each of which is read once.
fn hash_files(files: &[PathBuf]) -> io::Result<Digest> {
    let mut hasher = Hasher::new("files");
    let mut known = HashMap::new();
    for file in files {
        let found = fs_err::metadata(file)?;
        let digest = match known.entry((found.dev(), found.ino())) {
            Entry::Occupied(entry) => *entry.get(),
            Entry::Vacant(entry) => *entry.insert(Digest::of_file(file)?),
        };
        hasher.field(&file.file_name().unwrap_or_default().to_string_lossy(), digest);
    }
    Ok(hasher.finish())
}

fn write(slot: &Path, entry: &str) -> io::Result<()> {
    let folder = slot.parent().unwrap_or(slot);
    fs_err::create_dir_all(folder)?;
    let mut file = tempfile::NamedTempFile::new_in(folder)?;
    file.write_all(entry.as_bytes())?;
    file.persist(slot)?;
    Ok(())
}
