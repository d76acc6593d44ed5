//! Installing a tool once, however many processes want it at the same moment.

use std::fs::TryLockError;
use std::io;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use crate::{Error, Host, files_under};

impl Host {
    /// Makes `folder` exist, whole. If it does not yet, `fill` is given an empty folder that then takes its name.
    pub fn install(&self, folder: &Path, fill: impl FnOnce(&Path) -> Result<(), Error>) -> Result<(), Error> {
        if folder.is_dir() {
            return Ok(());
        }
        let _lock = self.lock_tool(folder)?;
        if folder.is_dir() {
            return Ok(());
        }
        let staged = beside(folder, "new");
        clear(&staged)?;
        fs_err::create_dir(&staged)?;
        // Whatever the umask, the unprivileged account that runs root's servers must get in.
        fs_err::set_permissions(&staged, PermissionsExt::from_mode(0o755))?;
        let filled = fill(&staged).and_then(|()| {
            sync_files(&staged)?;
            Ok(fs_err::rename(&staged, folder)?)
        });
        clear(&staged)?;
        filled
    }

    /// The first release kept filtered resources in the tools folder, from where a CI job's cache would pass them on.
    /// Other programs may use that folder too, so only files with pgstrata's names go.
    pub fn remove_secrets_from_tools(&self) {
        let is_answer = |name: &str| {
            let is_hash = |part: &str| part.len() >= 32 && part.bytes().all(|byte| byte.is_ascii_hexdigit());
            name.starts_with(".lock-")
                || name.strip_prefix("new-").is_some_and(|id| id.len() == 36)
                || name.split('-').all(is_hash)
        };
        remove_matching(&self.cache.join("projects"), is_answer);
        remove_matching(&self.cache.join("scratch"), |name| name.starts_with("pgstrata-copy-"));
    }

    /// Waits until no other process is installing the tool of this path. The lock lasts as long as the file is open.
    pub fn lock_tool(&self, folder: &Path) -> Result<fs_err::File, Error> {
        fs_err::create_dir_all(folder.parent().unwrap_or(folder))?;
        let lock = fs_err::File::create(beside(folder, "lock"))?;
        self.cancel.wait_for(|| match lock.file().try_lock() {
            Ok(()) => Ok(Some(())),
            Err(TryLockError::WouldBlock) => Ok(None),
            Err(TryLockError::Error(error)) => Err(Error::Io(error)),
        })?;
        Ok(lock)
    }
}

/// Also removes the folder, if that empties it.
fn remove_matching(folder: &Path, is_meant: impl Fn(&str) -> bool) {
    let entries = fs_err::read_dir(folder).into_iter().flatten().flatten();
    for path in entries.filter(|entry| entry.file_name().to_str().is_some_and(&is_meant)).map(|entry| entry.path()) {
        fs_err::remove_file(&path).or_else(|_| fs_err::remove_dir_all(&path)).ok();
    }
    fs_err::remove_dir(folder).ok();
}

fn beside(folder: &Path, suffix: &str) -> PathBuf {
    folder.with_file_name(format!(".{}.{suffix}", folder.file_name().unwrap_or_default().display()))
}

/// On macOS `sync_all` also empties the drive's cache. That is slow, and once is enough for all files.
fn sync_files(folder: &Path) -> io::Result<()> {
    for file in files_under(folder, usize::MAX) {
        rustix::fs::fsync(fs_err::File::open(file)?)?;
    }
    fs_err::File::open(folder)?.sync_all()
}

fn clear(folder: &Path) -> io::Result<()> {
    if folder.exists() { fs_err::remove_dir_all(folder) } else { Ok(()) }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Environment;

    #[test]
    fn only_what_pgstrata_has_left_of_projects_goes_from_the_tools_folder() {
        let tools = tempfile::tempdir().unwrap();
        let answer = format!("projects/{}-{}", "a".repeat(64), "0".repeat(32));
        let others = ["projects/new-shop", "scratch/notes"];
        for name in [&answer, "projects/.lock-0a", "scratch/pgstrata-copy-x1/0/app.yml"].into_iter().chain(others) {
            let file = tools.path().join(name);
            fs_err::create_dir_all(file.parent().unwrap()).and_then(|()| fs_err::write(file, "")).unwrap();
        }
        Host::new(Environment::of_process().unwrap(), tools.path().into()).remove_secrets_from_tools();
        assert_eq!(files_under(tools.path(), 9), others.map(|name| tools.path().join(name)));
    }
}
