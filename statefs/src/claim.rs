//! Claims on keys, by which two builds that want the same state make it once.
//!
//! A build's `claim` file holds a count and the keys that it will pass, in order. The count says how many
//! of them it has dealt with.

use std::path::{Path, PathBuf};

use fs_err::os::unix::fs::FileExt;

use crate::error::if_present;
use crate::layout::LOCK;
use crate::{CacheKey, Lock, Result, WorkGuard};

const CLAIM: &str = "claim";

/// Another build that is on its way through the same keys.
#[derive(Debug)]
pub struct ClaimHolder {
    pub process: u32,
    folder: PathBuf,
    last_shared: CacheKey,
}

impl WorkGuard<'_> {
    /// Claims the keys in place of any earlier claim, unless a live build has yet to pass the first of them.
    pub fn claim(&self, keys: &[CacheKey]) -> Result<Option<ClaimHolder>> {
        let own = self.folder().join(CLAIM);
        self.store.session(|session| {
            // A build that waits has no claim, so two can never wait for each other.
            if_present(fs_err::remove_file(&own))?;
            for work in session.catalog()?.works()? {
                let folder = self.store.layout.work(work.id);
                let theirs = pending_keys(&folder)?;
                let ahead = theirs.iter().skip_while(|key| Some(*key) != keys.first());
                if let Some((last_shared, _)) = ahead.zip(keys).take_while(|(theirs, ours)| theirs == ours).last() {
                    return Ok(Some(ClaimHolder { process: work.process, folder, last_shared: *last_shared }));
                }
            }
            let bytes: Vec<u8> = [0; 8].into_iter().chain(keys.iter().flat_map(|key| key.0)).collect();
            fs_err::write(&own, bytes)?;
            Ok(None)
        })
    }

    /// Lets those who wait for any of the first `count` claimed keys go on.
    pub fn release_claims(&self, count: usize) -> Result<()> {
        let file = if_present(fs_err::OpenOptions::new().write(true).open(self.folder().join(CLAIM)))?;
        file.map(|file| file.write_all_at(&(count as u64).to_le_bytes(), 0)).transpose()?;
        Ok(())
    }
}

impl ClaimHolder {
    /// Whether it has passed the keys that both want, given them up, or died.
    pub fn is_done(&self) -> Result<bool> {
        Ok(!pending_keys(&self.folder)?.contains(&self.last_shared))
    }
}

/// The keys that the build in this folder has claimed and not yet dealt with.
fn pending_keys(folder: &Path) -> Result<Vec<CacheKey>> {
    let bytes = if_present(fs_err::read(folder.join(CLAIM)))?.unwrap_or_default();
    let Some((released_count, keys)) = bytes.split_first_chunk() else { return Ok(Vec::new()) };
    if !Lock::is_held(&folder.join(LOCK))? {
        return Ok(Vec::new());
    }
    let released_count = usize::try_from(u64::from_le_bytes(*released_count)).unwrap_or(usize::MAX);
    Ok(keys.as_chunks().0.iter().skip(released_count).copied().map(CacheKey).collect())
}
