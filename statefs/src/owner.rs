//! Giving files to the account that runs the servers.

use std::io;
use std::os::unix::fs::PermissionsExt;
use std::path::Path;

/// The account that gets the files.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Owner {
    pub user: u32,
    pub group: u32,
}

pub(crate) fn make_folder(path: &Path, mode: u32, owner: Option<Owner>) -> io::Result<()> {
    fs_err::create_dir(path)?;
    fs_err::set_permissions(path, PermissionsExt::from_mode(mode))?;
    set_owner(path, owner)
}

pub(crate) fn set_owner(path: &Path, owner: Option<Owner>) -> io::Result<()> {
    owner.map_or(Ok(()), |owner| fs_err::os::unix::fs::lchown(path, Some(owner.user), Some(owner.group)))
}
