//! A bounded cache of small files, in which the caller keeps its plans.
//!
//! Losing one only costs time, so they are checksummed but neither synced nor journalled.

use std::io;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use crate::error::if_present;
use crate::{CacheKey, Lock, LockAttempt};

const VARIANTS_PER_KEY: usize = 16;
const MAX_FILES: usize = 512;
const MAX_TOTAL_BYTES: u64 = 32 << 20;
const MAX_PLAN_BYTES: usize = 1 << 30;

pub struct Plans {
    folder: PathBuf,
}

struct PlanFile {
    path: PathBuf,
    last_used: SystemTime,
    bytes: u64,
}

impl Plans {
    pub fn new(folder: PathBuf) -> Self {
        Self { folder }
    }

    /// The first plan under `key`, most recently used first, that `accept` takes.
    pub fn find<T>(&self, key: CacheKey, mut accept: impl FnMut(&[u8]) -> Option<T>) -> io::Result<Option<T>> {
        for PlanFile { path, .. } in self.list(&key.to_string())? {
            if let Some(found) = read(&path).and_then(|bytes| accept(&bytes)) {
                // The time only decides which file is dropped first, so a failure to set it is harmless.
                fs_err::File::open(&path).and_then(|file| file.file().set_modified(SystemTime::now())).ok();
                return Ok(Some(found));
            }
        }
        Ok(None)
    }

    /// Every plan under `key`, most recently used first. Each is read when its turn comes.
    pub fn all(&self, key: CacheKey) -> io::Result<impl Iterator<Item = Vec<u8>> + use<>> {
        Ok(self.list(&key.to_string())?.into_iter().filter_map(|file| read(&file.path)))
    }

    /// Adds a variant under `key`, and drops what has gone unused for longest.
    pub fn add(&self, key: CacheKey, plan: &[u8]) -> io::Result<()> {
        let compressed = lz4_flex::compress_prepend_size(plan);
        let path = self.folder.join(format!("{key}-{}", checksum(&compressed)));
        let temporary = self.folder.join(format!("new-{}", uuid::Uuid::new_v4()));
        fs_err::write(&temporary, &compressed)?;
        if_present(fs_err::rename(&temporary, &path))?;

        let others = |prefix: &str| self.list(prefix).map(|all| all.into_iter().filter(|other| other.path != path));
        let mut total = compressed.len() as u64;
        let over_limit = others("")?.enumerate().filter(|(index, other)| {
            total += other.bytes;
            *index >= MAX_FILES || total > MAX_TOTAL_BYTES
        });
        for old in others(&key.to_string())?.skip(VARIANTS_PER_KEY - 1).chain(over_limit.map(|(_, other)| other)) {
            if_present(fs_err::remove_file(old.path))?;
        }
        Ok(())
    }

    /// A lock by which processes that are about to make the same plan take turns. Keys share 256 of them.
    pub fn try_lock(&self, key: CacheKey) -> io::Result<LockAttempt> {
        Lock::attempt(&self.folder.join(format!(".lock-{:02x}", key.0[0])))
    }

    fn list(&self, prefix: &str) -> io::Result<Vec<PlanFile>> {
        let mut files = Vec::new();
        for entry in fs_err::read_dir(&self.folder)? {
            let entry = entry?;
            if entry.file_name().to_str().is_some_and(|name| name.starts_with(prefix) && !name.starts_with('.'))
                && let Some(metadata) = if_present(entry.metadata())?
            {
                files.push(PlanFile { path: entry.path(), last_used: metadata.modified()?, bytes: metadata.len() });
            }
        }
        files.sort_by_key(|file| std::cmp::Reverse(file.last_used));
        Ok(files)
    }
}

fn read(path: &Path) -> Option<Vec<u8>> {
    let compressed = fs_err::read(path).ok()?;
    path.to_str()?.ends_with(&checksum(&compressed)).then(|| journal::decompress(&compressed, MAX_PLAN_BYTES).ok())?
}

fn checksum(bytes: &[u8]) -> String {
    format!("{:032x}", xxhash_rust::xxh3::xxh3_128(bytes))
}
