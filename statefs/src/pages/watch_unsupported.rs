//! Other systems than Linux list the whole tree each time.

use std::collections::BTreeSet;
use std::path::Path;

use super::node::RelativePath;

pub(super) enum Watch {}

impl Watch {
    pub(super) fn start<'a>(_: &Path, _: impl Iterator<Item = &'a RelativePath>) -> Option<Self> {
        None
    }

    pub(super) fn touched(&self, _: fn(&[u8]) -> bool) -> Option<BTreeSet<RelativePath>> {
        match *self {}
    }
}
