//! The operating system account that runs the server.

use std::os::unix::fs::MetadataExt;
use std::path::Path;

use nix::unistd::{Uid, User};

const NOBODY: u32 = 65534;

/// The unprivileged account that stands in for root.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Account {
    pub user: u32,
    pub group: u32,
}

impl Account {
    pub(crate) const NAME: &str = "nobody";

    /// `None` if this process's own account will do.
    pub fn for_servers() -> Option<Self> {
        Uid::effective().is_root().then(|| match User::from_name(Self::NAME) {
            Ok(Some(found)) => Self { user: found.uid.as_raw(), group: found.gid.as_raw() },
            _ => Self { user: NOBODY, group: NOBODY },
        })
    }

    /// Does nothing if servers run under this process's own account.
    pub(crate) fn chown_to_server_account(path: &Path) -> std::io::Result<()> {
        Self::for_servers().map_or(Ok(()), |to| fs_err::os::unix::fs::chown(path, Some(to.user), Some(to.group)))
    }

    /// Whether the account may enter every existing folder on the path.
    pub(crate) fn can_access(self, path: &Path) -> bool {
        let existing = path.ancestors().find_map(|ancestor| fs_err::canonicalize(ancestor).ok()).unwrap_or_default();
        existing.ancestors().filter_map(|folder| fs_err::metadata(folder).ok()).all(|found| {
            let shift = if found.uid() == self.user {
                6
            } else if found.gid() == self.group {
                3
            } else {
                0
            };
            found.mode() >> shift & 1 == 1
        })
    }
}

/// The server's user id, if the system has no name for it.
pub(crate) fn uid_without_passwd_entry(account: Option<Account>) -> Option<u32> {
    let user = account.map_or_else(Uid::effective, |account| Uid::from_raw(account.user));
    User::from_uid(user).ok().flatten().is_none().then_some(user.as_raw())
}
