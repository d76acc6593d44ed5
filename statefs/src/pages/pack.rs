//! The pack file: distinct pages in compressed runs, then an index with the hash of each page.

use std::io::{self, BufWriter, Write};
use std::path::Path;

use journal::Disk;
use serde::{Deserialize, Serialize};

use super::delta::Run;
use super::footer::{self, invalid};
use super::page::{PAGE_BYTES, PageHash};

/// The last byte is the format's version.
const MAGIC: [u8; 4] = *b"PSP1";
/// LZ4 looks back only 64 KiB, and one page should be quick to get at.
const RUN_PAGES: usize = 16;

pub(super) struct Pack {
    file: fs_err::File,
    index: PackIndex,
    /// Which run `pages` holds.
    loaded_run: Option<usize>,
    pages: Vec<u8>,
}

#[derive(Serialize, Deserialize)]
struct PackIndex {
    hashes: Vec<PageHash>,
    runs: Vec<Run>,
}

impl Pack {
    /// `read` fills a buffer of zeros with the page that has this position among the hashes.
    pub(super) fn write(
        disk: &Disk,
        path: &Path,
        hashes: Vec<PageHash>,
        mut read: impl FnMut(usize, &mut [u8]) -> io::Result<()>,
    ) -> io::Result<()> {
        let mut output = BufWriter::with_capacity(256 << 10, disk.create(path)?);
        let mut runs = Vec::new();
        let mut offset = 0;
        for first in (0..hashes.len()).step_by(RUN_PAGES) {
            let mut pages = vec![0; (hashes.len() - first).min(RUN_PAGES) * PAGE_BYTES];
            (first..).zip(pages.chunks_mut(PAGE_BYTES)).try_for_each(|(position, page)| read(position, page))?;
            let stored = lz4_flex::compress(&pages);
            output.write_all(&stored)?;
            runs.push(Run::new(first, pages.len(), offset, &stored)?);
            offset += stored.len() as u64;
        }
        footer::write(&mut output, MAGIC, &PackIndex { hashes, runs })?;
        output.flush()
    }

    pub(super) fn open(path: &Path) -> io::Result<Self> {
        let mut file = fs_err::File::open(path)?;
        let index = footer::read(&mut file, MAGIC)?.index;
        Ok(Self { file, index, loaded_run: None, pages: Vec::new() })
    }

    pub(super) fn into_hashes(self) -> Vec<PageHash> {
        self.index.hashes
    }

    pub(super) fn page(&mut self, position: usize) -> io::Result<&[u8]> {
        let missing = || invalid("a page is missing");
        let wanted_run = position / RUN_PAGES;
        if self.loaded_run.take() != Some(wanted_run) {
            self.index.runs.get(wanted_run).ok_or_else(missing)?.read(&mut self.file, &mut self.pages)?;
        }
        self.loaded_run = Some(wanted_run);
        self.pages.chunks(PAGE_BYTES).nth(position % RUN_PAGES).ok_or_else(missing)
    }

    /// Reads every page against its checksum.
    pub(super) fn check(mut self) -> io::Result<()> {
        (0..self.index.hashes.len()).try_for_each(|position| self.page(position).map(drop))
    }
}
