use std::path::PathBuf;

use crate::pages::Tree;

/// The name of the writable folder within an instance's.
pub(crate) const DATA: &str = "data";

/// The path through which an instance's files are reached.
pub struct Volume {
    pub path: PathBuf,
    /// An ordinary user's mount is in no folder. It lasts while this or a process's working folder is in it.
    pub(crate) handle: Option<fs_err::File>,
    /// The tree under an overlay, if it has yet to be checked.
    pub(crate) unverified_tree: Option<Tree>,
}

impl Volume {
    pub(crate) fn at(path: PathBuf) -> Self {
        Self { path, handle: None, unverified_tree: None }
    }

    /// Whether other processes can use the path.
    pub fn is_visible(&self) -> bool {
        self.handle.is_none()
    }
}
