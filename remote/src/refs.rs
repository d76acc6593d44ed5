//! Names for states, which are the only objects that change.

use std::io;

use host::Digest;
use serde::{Deserialize, Serialize};
use statefs::Visibility;

use crate::{DescriptorName, Error, Remote, Result};

pub(crate) const REFS: &str = "refs";

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct SharedRef {
    pub name: String,
    pub labels: Vec<String>,
    pub visibility: Visibility,
    pub target: DescriptorName,
}

#[derive(Debug)]
pub struct RefPage {
    pub refs: Vec<SharedRef>,
    /// The token for the next page, if there is one.
    pub next: Option<String>,
}

impl Remote {
    pub fn find_ref(&self, name: &str) -> Result<Option<SharedRef>> {
        self.read_ref(&path(name))
    }

    /// At most `limit` refs, after the page whose token is given.
    pub fn refs(&self, after: Option<&str>, limit: usize) -> Result<RefPage> {
        let listed = self.list_managed(REFS)?;
        let mut tokens: Vec<_> = listed
            .iter()
            .filter_map(|listed| listed.name.rsplit('/').next())
            .filter(|token| Some(*token) > after)
            .collect();
        tokens.sort_unstable();
        let page = tokens.iter().take(limit).filter_map(|token| self.read_ref(&format!("{REFS}/{token}")).transpose());
        let next = limit.checked_sub(1).filter(|_| tokens.len() > limit).map(|last| tokens[last].into());
        Ok(RefPage { refs: page.collect::<Result<_>>()?, next })
    }

    pub fn push_ref(&self, shared: &SharedRef) -> Result<()> {
        self.storage.put(&path(&shared.name), serde_json::to_vec(shared).map_err(io::Error::from)?)
    }

    pub fn remove_ref(&self, name: &str) -> Result<()> {
        self.storage.delete(&path(name))
    }

    fn read_ref(&self, object_name: &str) -> Result<Option<SharedRef>> {
        let parse = |bytes: Vec<u8>| {
            serde_json::from_slice(&bytes).ok().filter(|found: &SharedRef| path(&found.name) == object_name)
        };
        self.storage
            .get(object_name)?
            .map(|bytes| parse(bytes).ok_or_else(|| Error::damaged(object_name, "it is no ref")))
            .transpose()
    }
}

/// A name may have any character, and a path may not.
fn path(name: &str) -> String {
    format!("{REFS}/{}", Digest::of(name.as_bytes()))
}
