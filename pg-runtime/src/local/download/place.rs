//! Where downloaded servers and their locales are kept.

use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::path::PathBuf;

use host::Host;

use crate::{Account, Error, Result};

/// Where root's downloads go if the server's account cannot reach root's cache.
const SHARED_CACHE: &str = "/var/cache/pgstrata";

pub(crate) fn cache(host: &Host) -> Result<PathBuf> {
    let Some(account) = Account::for_servers() else { return Ok(host.cache.clone()) };
    fs_err::create_dir_all(&host.cache).ok();
    if host.cache.is_dir() && account.can_access(&host.cache) {
        return Ok(host.cache.clone());
    }
    if fs_err::create_dir(SHARED_CACHE).is_ok() {
        fs_err::set_permissions(SHARED_CACHE, PermissionsExt::from_mode(0o755))?;
    }
    match fs_err::metadata(SHARED_CACHE) {
        Ok(found) if found.uid() == 0 => Ok(SHARED_CACHE.into()),
        _ => Err(Error::Inaccessible { account: Account::NAME.into(), folder: host.cache.clone() }),
    }
}
