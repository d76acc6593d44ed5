//! Reaching a Unix socket in a folder with a long path.

use std::io;
use std::os::fd::AsRawFd;
use std::path::Path;

/// Gives `task` a short path to `folder`. A socket's path may have about a hundred bytes, and the store's may be longer
/// by itself, as the default one on macOS nearly is.
pub fn with_short_path<T>(folder: &Path, task: impl FnOnce(&Path) -> io::Result<T>) -> io::Result<T> {
    if !cfg!(target_os = "linux") {
        return through_link(folder, task);
    }
    let opened = fs_err::File::open(folder)?;
    task(format!("/proc/self/fd/{}", opened.as_raw_fd()).as_ref())
}

/// On macOS the folder of `TMPDIR` has a long path too.
fn through_link<T>(folder: &Path, task: impl FnOnce(&Path) -> io::Result<T>) -> io::Result<T> {
    let private = tempfile::tempdir_in("/tmp")?;
    let link = private.path().join("d");
    fs_err::os::unix::fs::symlink(std::path::absolute(folder)?, &link)?;
    task(&link)
}

#[cfg(test)]
mod tests {
    use std::os::unix::net::{UnixListener, UnixStream};

    use super::*;

    #[test]
    fn a_socket_is_made_and_reached_without_proc() {
        let root = tempfile::tempdir().unwrap();
        let folder = root.path().join("long".repeat(40));
        fs_err::create_dir(&folder).unwrap();
        assert!(UnixListener::bind(folder.join("socket")).is_err());
        let _listener = through_link(&folder, |short| UnixListener::bind(short.join("socket"))).unwrap();
        through_link(&folder, |short| UnixStream::connect(short.join("socket"))).unwrap();
        with_short_path(&folder, |short| UnixStream::connect(short.join("socket"))).unwrap();
    }
}
