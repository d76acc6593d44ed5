//! Writes a delta. A small number of pages stays buffered in memory, so that another thread can compress them.

use std::io::{self, BufWriter, Write};
use std::ops::Range;
use std::path::PathBuf;

use journal::{Disk, DiskFile};

use super::delta::{Change, MAGIC, Run};
use super::node::{Node, RelativePath};
use super::page::RUN_BYTES;
use super::{Delta, DeltaHeader, footer};

const MAX_BUFFERED_BYTES: usize = 2 << 20;

pub(crate) struct DeltaWriter {
    disk: Disk,
    path: PathBuf,
    output: Option<BufWriter<DiskFile>>,
    changes: Vec<PendingChange>,
    runs: Vec<Run>,
    written_bytes: u64,
    buffered_runs: Vec<BufferedRun>,
    /// The bytes of the buffered runs, end to end.
    pages: Vec<u8>,
}

struct PendingChange {
    name: RelativePath,
    node: Option<Node>,
    /// Indexes into the written runs, followed by the buffered ones.
    runs: Range<usize>,
}

struct BufferedRun {
    first_page: usize,
    length: usize,
}

impl DeltaWriter {
    /// The file is made when there is something to write.
    pub(crate) fn new(disk: &Disk, path: PathBuf) -> Self {
        Self {
            disk: disk.clone(),
            path,
            output: None,
            changes: Vec::new(),
            runs: Vec::new(),
            written_bytes: 0,
            buffered_runs: Vec::new(),
            pages: Vec::new(),
        }
    }

    pub(crate) fn buffered_bytes(&self) -> u64 {
        self.pages.len() as u64
    }

    /// The most that its pages will take.
    pub(crate) fn bytes(&self) -> u64 {
        self.written_bytes + self.buffered_bytes()
    }

    /// Adds a run to the change that comes next.
    pub(super) fn add_run(&mut self, first_page: usize, pages: &[u8]) -> io::Result<()> {
        if self.pages.len() + pages.len() > MAX_BUFFERED_BYTES {
            self.write_buffered_runs()?;
        }
        self.buffered_runs.push(BufferedRun { first_page, length: pages.len() });
        self.pages.extend_from_slice(pages);
        Ok(())
    }

    /// As [`Self::add_run`], for `length` bytes of pages that are one LZ4 block already.
    pub(super) fn add_compressed_run(&mut self, first_page: usize, length: usize, block: &[u8]) -> io::Result<()> {
        if !self.buffered_runs.is_empty() {
            self.write_buffered_runs()?;
        }
        let mut output = self.open()?;
        output.write_all(block)?;
        self.runs.push(Run::new(first_page, length, self.written_bytes, block)?);
        self.written_bytes += block.len() as u64;
        self.output = Some(output);
        Ok(())
    }

    pub(super) fn has_new_runs(&self) -> bool {
        !self.new_runs().is_empty()
    }

    pub(super) fn add_change(&mut self, name: RelativePath, node: Option<Node>) {
        self.changes.push(PendingChange { name, node, runs: self.new_runs() });
    }

    pub(crate) fn finish(mut self, header: DeltaHeader) -> io::Result<Delta> {
        let mut output = self.write_buffered_runs().and_then(|()| self.open())?;
        let change = |PendingChange { name, node, runs }| Change { name, node, runs: self.runs[runs].into() };
        let delta = Delta { header, changes: self.changes.into_iter().map(change).collect() };
        footer::write(&mut output, MAGIC, &delta)?;
        output.flush().map(|()| delta)
    }

    fn new_runs(&self) -> Range<usize> {
        self.changes.last().map_or(0, |change| change.runs.end)..self.runs.len() + self.buffered_runs.len()
    }

    fn open(&mut self) -> io::Result<BufWriter<DiskFile>> {
        self.output.take().map_or_else(|| Ok(BufWriter::with_capacity(256 << 10, self.disk.create(&self.path)?)), Ok)
    }

    fn write_buffered_runs(&mut self) -> io::Result<()> {
        let mut output = self.open()?;
        let mut rest = &self.pages[..];
        let mut scratch = vec![0; lz4_flex::block::get_maximum_output_size(rest.len().min(RUN_BYTES))];
        for BufferedRun { first_page, length } in self.buffered_runs.drain(..) {
            let stored = lz4_flex::compress_into(&rest[..length], &mut scratch).map_err(io::Error::other)?;
            output.write_all(&scratch[..stored])?;
            self.runs.push(Run::new(first_page, length, self.written_bytes, &scratch[..stored])?);
            rest = &rest[length..];
            self.written_bytes += stored as u64;
        }
        self.pages.clear();
        self.output = Some(output);
        Ok(())
    }
}
