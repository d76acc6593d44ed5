//! Other systems than Linux list the whole tree each time.

use std::collections::BTreeSet;
use std::path::Path;

use super::node::Name;

pub(super) enum Watch {}

impl Watch {
    pub(super) fn start<'a>(_: &Path, _: impl Iterator<Item = &'a Name>) -> Option<Self> {
        None
    }

    pub(super) fn touched(&self, _: fn(&[u8]) -> bool) -> Option<BTreeSet<Name>> {
        match *self {}
    }
}
