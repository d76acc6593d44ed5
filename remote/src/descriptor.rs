//! What the remote says about a state, and how states form chains there.

use host::Digest;
use serde::{Deserialize, Serialize};
use statefs::{ArchiveSizes, CacheKey, State, StateId};

use crate::{Error, Remote, Result};

pub(crate) const STATES: &str = "states";
pub(crate) const ARCHIVES: &str = "archives";
/// A push goes back to the base before a chain gets longer.
pub(crate) const MAX_CHAIN_LENGTH: usize = 16;

/// A descriptor's object name: `states/BASE/KEY.STATE.DIGEST`. One listing tells which keys there are under a base.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize, derive_more::Display)]
#[display("{STATES}/{base}/{key}.{state}.{digest}")]
pub struct DescriptorName {
    pub base: CacheKey,
    pub key: CacheKey,
    pub state: StateId,
    pub(crate) digest: Digest,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Descriptor {
    pub state: State,
    pub notes: String,
    /// Tells apart states that share a key and have read different files.
    pub(crate) variant: Option<Digest>,
    /// The very state that the archive is a difference from.
    pub(crate) parent: Option<DescriptorName>,
    pub(crate) archive: Digest,
    pub stored_bytes: u64,
    pub declared: ArchiveSizes,
}

impl Remote {
    /// The states that descend from a base with this key, newest first.
    pub fn states(&self, base: CacheKey) -> Result<Vec<DescriptorName>> {
        Ok(self
            .storage
            .list(&format!("{STATES}/{base}"))?
            .iter()
            .filter_map(|listed| DescriptorName::parse(&listed.name))
            .collect())
    }

    pub fn descriptor(&self, name: DescriptorName) -> Result<Option<Descriptor>> {
        let path = name.to_string();
        let Some(bytes) = self.storage.get_checked(&path)? else { return Ok(None) };
        let found: Descriptor = serde_json::from_slice(&bytes).map_err(|error| Error::damaged(&path, error))?;
        let matches_name = (found.state.id, found.state.key) == (name.state, name.key)
            && found.state.parent == found.parent.map(|parent| parent.state)
            && found.parent.map_or(name.key, |parent| parent.base) == name.base;
        if matches_name { Ok(Some(found)) } else { Err(Error::damaged(&path, "it describes another state")) }
    }

    /// From the base, or from above the nearest state that is local, up to the named one. `None` if any is gone.
    pub fn chain(&self, name: DescriptorName, is_local: impl Fn(StateId) -> bool) -> Result<Option<Vec<Descriptor>>> {
        let mut chain = Vec::new();
        let mut next = Some(name);
        while let Some(name) = next.filter(|name| !is_local(name.state)) {
            let Some(descriptor) = self.descriptor(name)?.filter(|_| chain.len() <= MAX_CHAIN_LENGTH) else {
                return Ok(None);
            };
            next = descriptor.parent;
            chain.insert(0, descriptor);
        }
        Ok(Some(chain))
    }
}

impl Descriptor {
    pub(crate) fn archive_name(&self) -> String {
        format!("{ARCHIVES}/{}", self.archive)
    }
}

impl DescriptorName {
    pub(crate) fn parse(path: &str) -> Option<Self> {
        let [STATES, base, key, state, digest] = path.split(['/', '.']).collect::<Vec<_>>()[..] else { return None };
        let (base, key) = (base.parse().ok()?, key.parse().ok()?);
        Some(Self { base, key, state: state.parse().ok()?, digest: digest.parse().ok()? })
    }
}
