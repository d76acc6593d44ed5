//! Hashes that a long-lived process keeps until the kernel reports a change, which spares it a look at every file.

use std::collections::HashMap;
use std::io;
use std::os::fd::OwnedFd;
use std::os::unix::fs::MetadataExt;
use std::path::PathBuf;

use parking_lot::Mutex;

use crate::Digest;

#[derive(Default)]
pub struct WatchedDigests(Mutex<HashMap<Vec<PathBuf>, Watched>>);

struct Watched {
    digest: Digest,
    /// What each named path led to. A folder above it can be replaced without an event.
    inodes: Vec<Option<Inode>>,
    events: OwnedFd,
}

#[derive(PartialEq, Eq)]
struct Inode {
    device: u64,
    number: u64,
}

impl WatchedDigests {
    /// `list` gives the files and all that are in the folders, and `compute` gives their digest.
    pub(crate) fn get_or_compute(
        &self,
        files: &[PathBuf],
        folders: &[PathBuf],
        list: impl FnOnce() -> Vec<PathBuf>,
        compute: impl FnOnce() -> io::Result<Digest>,
    ) -> io::Result<Digest> {
        let named = [files, folders].concat();
        let inode = |path| fs_err::metadata(path).ok().map(|found| Inode { device: found.dev(), number: found.ino() });
        let inodes = named.iter().map(inode).collect();
        let mut all = self.0.lock();
        if let Some(known) = all.get(&named)
            && known.inodes == inodes
            && rustix::io::ioctl_fionread(&known.events) == Ok(0)
        {
            return Ok(known.digest);
        }
        all.remove(&named);
        // The folders are watched before they are listed, and the files before they are read.
        let events = watch(folders.iter().cloned().chain(std::iter::once_with(list).flatten()));
        let digest = compute()?;
        all.extend(events.map(|events| (named, Watched { digest, inodes, events })));
        Ok(digest)
    }
}

/// `None` if the account's limits allow no more watches.
#[cfg(target_os = "linux")]
fn watch(paths: impl Iterator<Item = PathBuf>) -> Option<OwnedFd> {
    use rustix::fs::inotify::{self, CreateFlags, WatchFlags as Flags};
    const MAX_LINKS: usize = 40;
    let changes = Flags::MODIFY | Flags::ATTRIB | Flags::CREATE | Flags::DELETE | Flags::MOVE | Flags::MOVE_SELF;
    let events = inotify::init(CreateFlags::CLOEXEC).ok()?;
    let target = |link: &PathBuf| Some(link.parent()?.join(fs_err::read_link(link).ok()?));
    for path in paths.flat_map(|path| std::iter::successors(Some(path), target).take(MAX_LINKS)) {
        inotify::add_watch(&events, path, changes | Flags::DONT_FOLLOW).ok()?;
    }
    Some(events)
}

#[cfg(not(target_os = "linux"))]
fn watch(_: impl Iterator<Item = PathBuf>) -> Option<OwnedFd> {
    None
}

#[cfg(test)]
mod tests {
    use crate::{Environment, Host};

    #[test]
    fn a_watched_digest_follows_every_kind_of_change() {
        let root = tempfile::tempdir().unwrap();
        let plain = Host::new(Environment::of_process().unwrap(), root.path().join("cache"));
        let watching = Host { watched_digests: Some(std::sync::Arc::default()), ..plain.clone() };
        let changes = [
            "mkdir -p top/folder; echo 1 >program; echo 1 >top/folder/a; echo x >x; echo y >y; ln -s x choice",
            "echo 2 >top/folder/a",
            "echo 2 >program",
            "ln -s ../../choice top/folder/link",
            "echo z >x",
            "ln -sfn y choice",
            "echo new >next; mv next y",
            "rm top/folder/a",
            "mv top old; mkdir -p top/folder",
        ];
        let mut seen = std::collections::HashSet::new();
        for change in changes {
            assert!(
                std::process::Command::new("sh").args(["-ec", change]).current_dir(&root).status().unwrap().success()
            );
            let digest = |host: &Host| {
                host.installation_digest(&[root.path().join("program")], &[root.path().join("top/folder")]).unwrap()
            };
            assert_eq!([digest(&watching), digest(&watching)], [digest(&plain); 2], "{change}");
            assert!(seen.insert(digest(&plain)), "{change}");
        }
    }
}
