//! Finding the pages of a live tree that changed since its last capture.
//!
//! A file is skipped when its stat data is as before and its change time is older than the start of the
//! earlier scan: any later write would have moved it, however coarse the clock. Other files are read, and
//! their pages compared by hash. The hashes live in a scratch file, so memory does not grow with the data.

use std::collections::HashMap;
use std::io::{self, Seek, SeekFrom};
use std::ops::Range;
use std::path::{Path, PathBuf};

use fs_err::os::unix::fs::FileExt;

use super::large_file::{LARGE_FILE_BYTES, write_changed_runs};
use super::node::{Node, RelativePath};
use super::page::{PAGE_BYTES, PageHash, RUN_BYTES, changed_ranges, hash_page, page_count, read_full};
use super::scan::{ScanEntry, StatData, Timestamp};
use super::watch::Watch;
use super::{DeltaWriter, Image, Scan};
use crate::Result;
use crate::error::if_present;

/// A watch pays off only in a build that goes on to capture many states.
const SCANS_WITHOUT_WATCH: usize = 3;

pub(crate) struct Tracker {
    root: PathBuf,
    skip: fn(&[u8]) -> bool,
    /// What the tree held at the start. A file's hashes are taken from it when the file first changes.
    origin: Image,
    tracked: HashMap<RelativePath, TrackedEntry>,
    hashes: fs_err::File,
    hashes_end: u64,
    clock: fs_err::File,
    buffer: Vec<u8>,
    watched: Option<WatchedScan>,
    scan_count: usize,
}

/// What a tree holds when its tracking starts.
#[derive(Default)]
pub(crate) struct Origin {
    pub(crate) image: Image,
    /// One that has just been made, if there is one.
    pub(crate) listing: Option<Scan>,
}

/// A listing, and the watch whose events bring it up to date.
struct WatchedScan {
    watch: Watch,
    scan: Scan,
}

struct TrackedEntry {
    node: Node,
    /// The stat data, if it was old enough to prove the file untouched.
    stat_data: Option<StatData>,
    /// Where its hashes are in the scratch file; none while it is as in the origin.
    hashes_offset: Option<u64>,
}

/// What a capture learned. It counts only once it is accepted, so a capture can be taken again.
pub(crate) struct TrackerUpdate(Vec<(RelativePath, Option<TrackedEntry>)>);

impl Tracker {
    /// Starts on a tree that holds exactly `origin`, or on any tree if `origin` is empty.
    pub(crate) fn new(root: &Path, scratch: &Path, origin: Origin, skip: fn(&[u8]) -> bool) -> io::Result<Self> {
        let unnamed = || {
            let path = scratch.join(format!("tracker-{}", uuid::Uuid::new_v4()));
            let file = fs_err::OpenOptions::new().read(true).write(true).create_new(true).open(&path)?;
            fs_err::remove_file(path).map(|()| file)
        };
        let hashes = unnamed()?;
        let clock = unnamed()?;
        let buffer = vec![0; RUN_BYTES];
        let mut tracker = Self {
            root: root.into(),
            skip,
            origin: origin.image,
            tracked: HashMap::new(),
            hashes,
            hashes_end: 0,
            clock,
            buffer,
            watched: None,
            scan_count: 0,
        };
        let scan = match origin.listing {
            // No one has had the tree since the listing, so it is as good as one that starts now.
            Some(listing) => Scan { started_at: tracker.read_clock()?, ..listing },
            None => tracker.scan()?,
        };
        for entry in scan.entries.iter() {
            if let Some(content) = tracker.origin.entries.get(&entry.name) {
                let unchanged = TrackedEntry {
                    node: content.node.clone(),
                    stat_data: trusted_stat_data(entry, &scan),
                    hashes_offset: None,
                };
                tracker.tracked.insert(entry.name.clone(), unchanged);
            }
        }
        Ok(tracker)
    }

    /// Has the next capture compare every file with the origin.
    pub(crate) fn forget_stat_data(&mut self) {
        let unverified = |node: &Node| TrackedEntry { node: node.clone(), stat_data: None, hashes_offset: None };
        self.tracked =
            self.origin.entries.iter().map(|(name, content)| (name.clone(), unverified(&content.node))).collect();
    }

    pub(crate) fn scan(&mut self) -> io::Result<Scan> {
        let started_at = self.read_clock()?;
        if let Some(WatchedScan { watch, mut scan }) = self.watched.take()
            && let Some(touched) = watch.touched(self.skip)
        {
            scan.refresh(&self.root, started_at, touched)?;
            return Ok(self.watched.insert(WatchedScan { watch, scan }).scan.clone());
        }
        let first = Scan::of(&self.root, started_at, self.skip)?;
        self.scan_count += 1;
        let watch = (self.scan_count > SCANS_WITHOUT_WATCH).then(|| Watch::start(&self.root, first.folders()));
        let Some(watch) = watch.flatten() else { return Ok(first) };
        // Only a listing from after the watch began has no gap before its events.
        let scan = Scan::of(&self.root, started_at, self.skip)?;
        self.watched = scan.folders().eq(first.folders()).then(|| WatchedScan { watch, scan: scan.clone() });
        Ok(scan)
    }

    fn read_clock(&self) -> io::Result<Timestamp> {
        self.clock.write_all_at(b".", 0)?;
        Ok(StatData::of(&rustix::fs::fstat(self.clock.file())?).changed)
    }

    /// Writes the difference between the last accepted capture and the tree as scanned, or else the `whole` tree.
    pub(crate) fn capture(&mut self, scan: &Scan, whole: bool, writer: &mut DeltaWriter) -> Result<TrackerUpdate> {
        let mut update = Vec::new();
        let mut gone = Vec::new();
        let mut still_there = 0;
        for entry in scan.entries.iter() {
            let before = self.tracked.get(&entry.name);
            still_there += usize::from(before.is_some());
            let before = before.filter(|_| !whole);
            let is_file = matches!(entry.node, Node::File { .. });
            if before.is_some_and(|old| old.node == entry.node && (!is_file || old.stat_data == Some(entry.stat_data)))
            {
                continue;
            }
            let before = before.map(|old| old.node.clone());
            let mut tracked = TrackedEntry {
                node: entry.node.clone(),
                stat_data: trusted_stat_data(entry, scan),
                hashes_offset: None,
            };
            if is_file && !self.write_changed_pages(&entry.name, &mut tracked, whole, writer)? {
                gone.push(entry.name.clone());
                continue;
            }
            if writer.has_new_runs() || before.is_none_or(|old| old != tracked.node) {
                writer.add_change(entry.name.clone(), Some(tracked.node.clone()));
            }
            update.push((entry.name.clone(), Some(tracked)));
        }
        if still_there < self.tracked.len() {
            let is_gone = |name: &&RelativePath| scan.entries.binary_search_by(|entry| entry.name.cmp(name)).is_err();
            gone.extend(self.tracked.keys().filter(is_gone).cloned());
        }
        for name in gone {
            writer.add_change(name.clone(), None);
            update.push((name, None));
        }
        Ok(TrackerUpdate(update))
    }

    pub(crate) fn accept(&mut self, update: TrackerUpdate) {
        for (name, tracked) in update.0 {
            match tracked {
                Some(tracked) => self.tracked.insert(name, tracked),
                None => self.tracked.remove(&name),
            };
        }
    }

    /// Writes a file's changed pages and fills in its hashes and true length. Returns whether it still exists.
    fn write_changed_pages(
        &mut self,
        name: &RelativePath,
        now: &mut TrackedEntry,
        whole: bool,
        writer: &mut DeltaWriter,
    ) -> Result<bool> {
        let Some(mut file) = if_present(fs_err::File::open(self.root.join(name.as_path())))? else { return Ok(false) };
        let before = if whole { Vec::new() } else { self.earlier_hashes(name)? };
        let mut hashes: Vec<PageHash> = Vec::new();
        let mut total = 0;
        if let Node::File { length: length @ LARGE_FILE_BYTES.., .. } = now.node {
            let run_count = usize::try_from(length).map_err(io::Error::other)? / RUN_BYTES;
            hashes = write_changed_runs(&file, run_count, &before, writer)?;
            total = file.seek(SeekFrom::Start((run_count * RUN_BYTES) as u64))?;
        }
        self.buffer.resize(RUN_BYTES, 0);
        loop {
            let count = read_full(&mut file, &mut self.buffer)?;
            let first = hashes.len();
            hashes.extend(self.buffer[..count].chunks(PAGE_BYTES).map(hash_page));
            for Range { start, end } in changed_ranges(before.get(first..).unwrap_or_default(), &hashes[first..]) {
                writer.add_run(first + start, &self.buffer[start * PAGE_BYTES..count.min(end * PAGE_BYTES)])?;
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
        now.hashes_offset = Some(self.hashes_end);
        self.hashes_end += hashes.as_flattened().len() as u64;
        Ok(true)
    }

    fn earlier_hashes(&mut self, name: &RelativePath) -> Result<Vec<PageHash>> {
        let Some(TrackedEntry { node: Node::File { length, .. }, hashes_offset, .. }) = self.tracked.get(name) else {
            return Ok(Vec::new());
        };
        let mut hashes = vec![PageHash::default(); page_count(*length)];
        if let Some(offset) = hashes_offset {
            self.hashes.read_exact_at(hashes.as_flattened_mut(), *offset)?;
        } else if let Some(content) = self.origin.entries.get(name) {
            self.origin.read(content, &mut self.buffer, |offset, bytes| {
                let slots = hashes.iter_mut().skip(page_count(offset));
                slots.zip(bytes.chunks(PAGE_BYTES)).for_each(|(slot, page)| *slot = hash_page(page));
                Ok(())
            })?;
        }
        Ok(hashes)
    }
}

fn trusted_stat_data(entry: &ScanEntry, scan: &Scan) -> Option<StatData> {
    (entry.stat_data.changed < scan.started_at).then_some(entry.stat_data)
}
