//! Finding the pages of a live tree that changed since its last capture.
//!
//! A file is passed over when its stamp is as before and older than the clock reading that preceded the
//! earlier scan: any later write would have moved it, however coarse the clock. Other files are read, and
//! their pages compared by hash. The hashes live in a scratch file, so memory does not grow with the data.

use std::collections::HashMap;
use std::io;
use std::path::{Path, PathBuf};

use fs_err::os::unix::fs::FileExt;
use xxhash_rust::xxh3::xxh3_128;

use super::node::{Name, Node};
use super::page::{PAGE_BYTES, RUN_BYTES, fill, page_count};
use super::scan::{Found, Stamp};
use super::watch::Watch;
use super::{Draft, Image, Scan};
use crate::Result;
use crate::error::if_present;

/// A watch pays off only in a build that goes on to capture many states.
const SCANS_WITHOUT_WATCH: usize = 3;

type PageHash = [u8; 16];

pub(crate) struct Tracker {
    root: PathBuf,
    skip: fn(&[u8]) -> bool,
    /// What the tree held at the start. A file's hashes are taken from it when the file first changes.
    origin: Image,
    known: HashMap<Name, Known>,
    hashes: fs_err::File,
    hashes_end: u64,
    clock: fs_err::File,
    buffer: Vec<u8>,
    /// With the listing that its events bring up to date.
    watch: Option<(Watch, Scan)>,
    scans: usize,
}

struct Known {
    node: Node,
    /// The stamp, if it was old enough to prove the file untouched.
    stamp: Option<Stamp>,
    /// Where its hashes are in the scratch file; none while it is as in the origin.
    hashes: Option<u64>,
}

/// What a capture learned. It counts only once it is accepted, so a capture can be taken again.
pub(crate) struct Update(Vec<(Name, Option<Known>)>);

impl Tracker {
    /// Starts on a tree that holds exactly `origin`, or on any tree if `origin` is empty.
    pub(crate) fn new(root: &Path, scratch: &Path, origin: Image, skip: fn(&[u8]) -> bool) -> io::Result<Self> {
        let unnamed = || {
            let path = scratch.join(format!("tracker-{}", uuid::Uuid::new_v4()));
            let file = fs_err::OpenOptions::new().read(true).write(true).create_new(true).open(&path)?;
            fs_err::remove_file(path).map(|()| file)
        };
        let hashes = unnamed()?;
        let clock = unnamed()?;
        let buffer = vec![0; RUN_BYTES];
        let known = HashMap::new();
        let mut tracker = Self {
            root: root.into(),
            skip,
            origin,
            known,
            hashes,
            hashes_end: 0,
            clock,
            buffer,
            watch: None,
            scans: 0,
        };
        let scan = tracker.scan()?;
        for found in scan.entries.iter() {
            if let Some(content) = tracker.origin.entries.get(&found.name) {
                let known = Known { node: content.node.clone(), stamp: trusted(found, &scan), hashes: None };
                tracker.known.insert(found.name.clone(), known);
            }
        }
        Ok(tracker)
    }

    /// Has the next capture compare every file with the origin.
    pub(crate) fn trust_nothing(&mut self) {
        let unknown = |node: &Node| Known { node: node.clone(), stamp: None, hashes: None };
        self.known = self.origin.entries.iter().map(|(name, content)| (name.clone(), unknown(&content.node))).collect();
    }

    pub(crate) fn scan(&mut self) -> io::Result<Scan> {
        self.clock.write_all_at(b".", 0)?;
        let fence = Stamp::of(&rustix::fs::fstat(self.clock.file())?).changed;
        if let Some((watch, mut scan)) = self.watch.take()
            && let Some(touched) = watch.touched(self.skip)
        {
            scan.refresh(&self.root, fence, touched)?;
            return Ok(self.watch.insert((watch, scan)).1.clone());
        }
        let first = Scan::of(&self.root, fence, self.skip)?;
        self.scans += 1;
        let watch = (self.scans > SCANS_WITHOUT_WATCH).then(|| Watch::start(&self.root, first.folders()));
        let Some(watch) = watch.flatten() else { return Ok(first) };
        // Only a listing from after the watch began has no gap before its events.
        let scan = Scan::of(&self.root, fence, self.skip)?;
        self.watch = scan.folders().eq(first.folders()).then(|| (watch, scan.clone()));
        Ok(scan)
    }

    /// Drafts the difference between the last accepted capture and the tree as scanned, or else the `whole` tree.
    pub(crate) fn capture(&mut self, scan: &Scan, whole: bool, draft: &mut Draft) -> Result<Update> {
        let mut update = Vec::new();
        let mut gone = Vec::new();
        let mut still_there = 0;
        for found in scan.entries.iter() {
            let before = self.known.get(&found.name);
            still_there += usize::from(before.is_some());
            let before = before.filter(|_| !whole);
            let is_file = matches!(found.node, Node::File { .. });
            if before.is_some_and(|old| old.node == found.node && (!is_file || old.stamp == Some(found.stamp))) {
                continue;
            }
            let before = before.map(|old| old.node.clone());
            let mut known = Known { node: found.node.clone(), stamp: trusted(found, scan), hashes: None };
            if is_file && !self.compare(&found.name, &mut known, whole, draft)? {
                gone.push(found.name.clone());
                continue;
            }
            if draft.has_new_runs() || before.is_none_or(|old| old != known.node) {
                draft.change(found.name.clone(), Some(known.node.clone()));
            }
            update.push((found.name.clone(), Some(known)));
        }
        if still_there < self.known.len() {
            let is_gone = |name: &&Name| scan.entries.binary_search_by(|found| found.name.cmp(name)).is_err();
            gone.extend(self.known.keys().filter(is_gone).cloned());
        }
        for name in gone {
            draft.change(name.clone(), None);
            update.push((name, None));
        }
        Ok(Update(update))
    }

    pub(crate) fn accept(&mut self, update: Update) {
        for (name, known) in update.0 {
            match known {
                Some(known) => self.known.insert(name, known),
                None => self.known.remove(&name),
            };
        }
    }

    /// Writes a file's changed pages and fills in its hashes and true length. Returns whether it still exists.
    fn compare(&mut self, name: &Name, now: &mut Known, whole: bool, draft: &mut Draft) -> Result<bool> {
        let Some(mut file) = if_present(fs_err::File::open(self.root.join(name.as_path())))? else { return Ok(false) };
        let before = if whole { Vec::new() } else { self.earlier_hashes(name)? };
        let (mut hashes, mut total): (Vec<PageHash>, u64) = (Vec::new(), 0);
        self.buffer.resize(RUN_BYTES, 0);
        loop {
            let count = fill(&mut file, &mut self.buffer)?;
            let first = hashes.len();
            hashes.extend(self.buffer[..count].chunks(PAGE_BYTES).map(hash));
            let changed: Vec<usize> =
                (first..hashes.len()).filter(|page| before.get(*page) != hashes.get(*page)).collect();
            for pages in changed.chunk_by(|left, right| left + 1 == *right) {
                let start = (pages[0] - first) * PAGE_BYTES;
                draft.add(pages[0], &self.buffer[start..count.min(start + pages.len() * PAGE_BYTES)])?;
            }
            total += count as u64;
            if count < RUN_BYTES {
                break;
            }
        }
        if let Node::File { length, .. } = &mut now.node {
            *length = total;
        }
        self.hashes.write_all_at(hashes.as_flattened(), self.hashes_end)?;
        now.hashes = Some(self.hashes_end);
        self.hashes_end += hashes.as_flattened().len() as u64;
        Ok(true)
    }

    fn earlier_hashes(&mut self, name: &Name) -> Result<Vec<PageHash>> {
        let Some(Known { node: Node::File { length, .. }, hashes: place, .. }) = self.known.get(name) else {
            return Ok(Vec::new());
        };
        let mut hashes = vec![PageHash::default(); page_count(*length)];
        if let Some(offset) = place {
            self.hashes.read_exact_at(hashes.as_flattened_mut(), *offset)?;
        } else if let Some(content) = self.origin.entries.get(name) {
            self.origin.read(content, &mut self.buffer, |offset, bytes| {
                let slots = hashes.iter_mut().skip(page_count(offset));
                slots.zip(bytes.chunks(PAGE_BYTES)).for_each(|(slot, page)| *slot = hash(page));
                Ok(())
            })?;
        }
        Ok(hashes)
    }
}

fn trusted(found: &Found, scan: &Scan) -> Option<Stamp> {
    (found.stamp.changed < scan.fence).then_some(found.stamp)
}

fn hash(page: &[u8]) -> PageHash {
    xxh3_128(page).to_le_bytes()
}
