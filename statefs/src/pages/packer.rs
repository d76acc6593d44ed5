//! Making a packed tree of a folder, which stores only the pages that some other packed trees lack.

use std::collections::hash_map::Entry;
use std::collections::{HashMap, HashSet};
use std::io;
use std::path::{Path, PathBuf};

use fs_err::os::unix::fs::FileExt;
use journal::Disk;

use super::Scan;
use super::node::{Node, RelativePath};
use super::pack::Pack;
use super::packed_tree::{Contents, Extent, PackedTree, UsedPack, pack_path};
use super::page::{PAGE_BYTES, PageHash, RUN_PAGES, hash_page, page_count};
use super::parallel::for_each_in_parallel;
use super::scan::Timestamp;

/// Small packs are written in parallel, and those of a dropped table are freed whole.
const PACK_PAGES: usize = 4096;
/// A pack is shared only if one in this many of its pages is still needed, which bounds the space of dead pages.
const LEAST_SHARE: usize = 4;

/// A folder whose pages have been hashed, and to which nothing may write until they are packed.
pub(crate) struct Packer {
    files: Files,
    /// Where the packed tree is made. It has links to the shared packs.
    target: PathBuf,
    /// The ids of the shared packs, and then of those that are to be written.
    packs: Vec<u128>,
    locations: HashMap<PageHash, Location>,
    /// The pages that no shared pack has, each once.
    new_pages: Vec<Page>,
}

struct Files {
    root: PathBuf,
    entries: Vec<(RelativePath, Node)>,
    /// For each entry, the hashes of its pages.
    hashes: Vec<Vec<PageHash>>,
}

#[derive(Clone, Copy)]
struct Page {
    entry: usize,
    place_in_file: usize,
    hash: PageHash,
}

#[derive(Clone, Copy)]
struct Location {
    pack: usize,
    pack_page: usize,
}

impl Packer {
    /// `target` is an empty folder. `similar` are the folders of packed trees to share with, the likeliest first.
    pub(crate) fn new(root: &Path, skip: fn(&[u8]) -> bool, target: &Path, similar: &[PathBuf]) -> io::Result<Self> {
        let files = Files::read(root, skip)?;
        let mut packer =
            Self { files, target: target.into(), packs: Vec::new(), locations: HashMap::new(), new_pages: Vec::new() };
        packer.share_packs(similar);
        let shared_count = packer.packs.len();
        for page in packer.files.pages() {
            if let Entry::Vacant(location) = packer.locations.entry(page.hash) {
                let position = packer.new_pages.len();
                location
                    .insert(Location { pack: shared_count + position / PACK_PAGES, pack_page: position % PACK_PAGES });
                packer.new_pages.push(page);
            }
        }
        packer.packs.extend(packer.new_pages.chunks(PACK_PAGES).map(|_| uuid::Uuid::new_v4().as_u128()));
        Ok(packer)
    }

    /// The size of the pages that it is going to write, before compression.
    pub(crate) fn new_bytes(&self) -> u64 {
        (self.new_pages.len() * PAGE_BYTES) as u64
    }

    pub(crate) fn write(self, disk: &Disk) -> io::Result<()> {
        let new_packs = self.new_pages.chunks(PACK_PAGES);
        let new_ids = &self.packs[self.packs.len() - new_packs.len()..];
        for_each_in_parallel(new_packs.zip(new_ids), |(pages, id), _| {
            let mut reader = PageReader { files: &self.files, open: None };
            let hashes = pages.iter().map(|page| page.hash).collect();
            Pack::write(disk, &pack_path(&self.target, *id), hashes, |position, buffer| {
                reader.read(pages[position].entry, pages[position].place_in_file, buffer)
            })
        })?;
        let packs = self.used_packs();
        PackedTree { folder: self.target, contents: Contents { entries: self.files.entries, packs } }
            .write_contents(disk)
    }

    /// A pack that is damaged, or has just been removed, is done without.
    fn share_packs(&mut self, similar: &[PathBuf]) {
        let mut wanted: HashSet<PageHash> = self.files.pages().map(|page| page.hash).collect();
        let mut seen = HashSet::new();
        for tree in similar.iter().filter_map(|folder| PackedTree::open(folder).ok()) {
            for id in tree.contents.packs.iter().map(|pack| pack.id).filter(|id| seen.insert(*id)) {
                let source = pack_path(&tree.folder, id);
                let hashes = Pack::open(&source).map(Pack::into_hashes).unwrap_or_default();
                let useful: Vec<_> = hashes.iter().enumerate().filter(|(_, hash)| wanted.contains(*hash)).collect();
                let link = || fs_err::hard_link(&source, pack_path(&self.target, id));
                if useful.len() * LEAST_SHARE < hashes.len().max(1)
                    || Pack::open(&source).and_then(Pack::check).and_then(|()| link()).is_err()
                {
                    continue;
                }
                for (pack_page, hash) in useful {
                    wanted.remove(hash);
                    self.locations.insert(*hash, Location { pack: self.packs.len(), pack_page });
                }
                self.packs.push(id);
            }
        }
    }

    fn used_packs(&self) -> Vec<UsedPack> {
        let mut used: Vec<_> = self.packs.iter().map(|id| UsedPack { id: *id, extents: Vec::new() }).collect();
        for Page { entry, place_in_file, hash } in self.files.pages() {
            let Location { pack, pack_page } = self.locations[&hash];
            let goes_on = |last: &&mut Extent| {
                let next = (last.entry, last.place_in_file + last.page_count, last.pack_page + last.page_count);
                next == (entry, place_in_file, pack_page) && last.page_count < RUN_PAGES
            };
            match used[pack].extents.last_mut().filter(goes_on) {
                Some(last) => last.page_count += 1,
                None => used[pack].extents.push(Extent { entry, place_in_file, pack_page, page_count: 1 }),
            }
        }
        used
    }
}

impl Files {
    fn read(root: &Path, skip: fn(&[u8]) -> bool) -> io::Result<Self> {
        let scan = Scan::of(root, Timestamp::default(), skip)?;
        let entries = scan.entries.iter().map(|entry| (entry.name.clone(), entry.node.clone())).collect();
        let files = Self { root: root.into(), entries, hashes: Vec::new() };
        let unread = |entry| vec![PageHash::default(); page_count(files.length(entry))];
        let mut hashes: Vec<_> = (0..files.entries.len()).map(unread).collect();
        let runs = hashes.iter_mut().enumerate().flat_map(|(entry, hashes)| {
            hashes.chunks_mut(RUN_PAGES).enumerate().map(move |(run, hashes)| (entry, run * RUN_PAGES, hashes))
        });
        for_each_in_parallel(runs, |(entry, first_page, hashes), buffer| {
            buffer.clear();
            buffer.resize(hashes.len() * PAGE_BYTES, 0);
            PageReader { files: &files, open: None }.read(entry, first_page, buffer)?;
            hashes.iter_mut().zip(buffer.chunks(PAGE_BYTES)).for_each(|(slot, page)| *slot = hash_page(page));
            Ok(())
        })?;
        Ok(Self { hashes, ..files })
    }

    fn length(&self, entry: usize) -> u64 {
        if let (_, Node::File { length, .. }) = self.entries[entry] { length } else { 0 }
    }

    fn pages(&self) -> impl Iterator<Item = Page> {
        self.hashes.iter().enumerate().flat_map(|(entry, hashes)| {
            hashes.iter().enumerate().map(move |(place_in_file, hash)| Page { entry, place_in_file, hash: *hash })
        })
    }
}

/// Keeps the file open that it read last.
struct PageReader<'a> {
    files: &'a Files,
    open: Option<(usize, fs_err::File)>,
}

impl PageReader<'_> {
    /// Leaves the part of the buffer as it is that lies past the file's end.
    fn read(&mut self, entry: usize, first_page: usize, buffer: &mut [u8]) -> io::Result<()> {
        let file = match self.open.take() {
            Some((open_entry, file)) if open_entry == entry => file,
            _ => fs_err::File::open(self.files.root.join(self.files.entries[entry].0.as_path()))?,
        };
        let offset = (first_page * PAGE_BYTES) as u64;
        let count = usize::try_from(self.files.length(entry) - offset).unwrap_or(usize::MAX).min(buffer.len());
        self.open.insert((entry, file)).1.read_exact_at(&mut buffer[..count], offset)
    }
}

#[cfg(test)]
mod tests;
