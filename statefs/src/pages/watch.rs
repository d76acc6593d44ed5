//! Asks inotify which files of a tree have been touched, so that a scan can skip all the others.

use std::collections::{BTreeSet, HashMap};
use std::mem::MaybeUninit;
use std::os::fd::OwnedFd;
use std::path::Path;

use rustix::fs::inotify::{self, CreateFlags, ReadFlags, WatchFlags};

use super::node::RelativePath;

const EVENTS: WatchFlags = WatchFlags::MODIFY
    .union(WatchFlags::ATTRIB)
    .union(WatchFlags::CREATE)
    .union(WatchFlags::DELETE)
    .union(WatchFlags::MOVE)
    .union(WatchFlags::EXCL_UNLINK);

pub(super) struct Watch {
    /// Taken only on drop.
    queue: Option<OwnedFd>,
    /// Each folder's name, with a slash unless it is the root.
    folders: HashMap<i32, Vec<u8>>,
}

impl Watch {
    /// `None` if the account's limits allow no more watches.
    pub(super) fn start<'a>(root: &Path, folders: impl Iterator<Item = &'a RelativePath>) -> Option<Self> {
        let queue = inotify::init(CreateFlags::CLOEXEC | CreateFlags::NONBLOCK).ok()?;
        let all = folders.map(|name| (root.join(name.as_path()), [&name.0[..], b"/"].concat()));
        let watch = |(path, prefix)| Some((inotify::add_watch(&queue, path, EVENTS).ok()?, prefix));
        let folders = all.chain([(root.into(), Vec::new())]).map(watch).collect::<Option<_>>()?;
        Some(Self { queue: Some(queue), folders })
    }

    /// The files touched since the last call, or `None` if a folder has changed or events were lost.
    pub(super) fn touched(&self, skip: fn(&[u8]) -> bool) -> Option<BTreeSet<RelativePath>> {
        let mut buffer = vec![MaybeUninit::uninit(); 32 << 10];
        let mut names = BTreeSet::new();
        let mut events = inotify::Reader::new(self.queue.as_ref()?, &mut buffer);
        loop {
            let event = match events.next() {
                Err(rustix::io::Errno::AGAIN) => return Some(names),
                other => other.ok()?,
            };
            let name = event.file_name()?.to_bytes();
            if !skip(name) {
                let folder = self.folders.get(&event.wd()).filter(|_| !event.events().contains(ReadFlags::ISDIR))?;
                names.insert(RelativePath([folder, name].concat()));
            }
        }
    }
}

impl Drop for Watch {
    fn drop(&mut self) {
        // Closing the queue waits for the kernel's readers, which takes some ten milliseconds.
        let queue = self.queue.take();
        std::thread::Builder::new().spawn(move || drop(queue)).ok();
    }
}
