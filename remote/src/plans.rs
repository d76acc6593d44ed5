//! Shared manifests, from which a machine gets a changelog's plan without starting a JVM.

use std::io::Read;

use host::Digest;
use statefs::CacheKey;

use crate::{Error, Remote, Result};

pub(crate) const PLANS: &str = "plans";
const MAX_PLANS_TRIED: usize = 16;
const MAX_PLAN_BYTES: u64 = 64 << 20;

impl Remote {
    /// The first of the newest plans under a key that `accept` takes.
    pub fn find_plan<T>(&self, key: CacheKey, mut accept: impl FnMut(&[u8]) -> Option<T>) -> Result<Option<T>> {
        for listed in self.storage.list(&format!("{PLANS}/{key}"))?.iter().take(MAX_PLANS_TRIED) {
            let Some(stored) = self.storage.get_checked(&listed.name)? else { continue };
            let mut plan = Vec::new();
            let unpacked = zstd::Decoder::new(&stored[..])?.take(MAX_PLAN_BYTES).read_to_end(&mut plan);
            unpacked.map_err(|error| Error::damaged(&listed.name, error))?;
            if let Some(found) = accept(&plan) {
                return Ok(Some(found));
            }
        }
        Ok(None)
    }

    /// Writing it again also makes it the newest, and repairs it if it was damaged.
    pub fn push_plan(&self, key: CacheKey, plan: &[u8]) -> Result<()> {
        let stored = zstd::encode_all(plan, 0)?;
        self.storage.put(&format!("{PLANS}/{key}/{}", Digest::of(&stored)), stored)
    }
}
