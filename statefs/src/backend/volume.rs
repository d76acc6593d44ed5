use std::path::PathBuf;

/// The name of the writable folder within an instance's.
pub(crate) const DATA: &str = "data";

/// The path through which an instance's files are reached.
#[derive(Debug)]
pub struct Volume {
    pub path: PathBuf,
    /// An ordinary user's mount is in no folder. It lasts while this or a process's working folder is in it.
    pub(super) handle: Option<fs_err::File>,
}

impl Volume {
    pub(crate) fn at(path: PathBuf) -> Self {
        Self { path, handle: None }
    }

    /// Whether other processes can use the path.
    pub fn is_visible(&self) -> bool {
        self.handle.is_none()
    }
}
