//! The delta file: compressed runs of pages, then an index of what changed.

use std::io::{self, Read, Seek, SeekFrom};

use serde::{Deserialize, Serialize};

use super::footer::{self, Footer, invalid};
use super::node::{Node, RelativePath};
use super::page::{PAGE_BYTES, RUN_BYTES};
use crate::StateId;

/// The last byte is the format's version.
pub(super) const MAGIC: [u8; 4] = *b"PSD1";
/// No file of a cluster comes near this. It bounds the tables that are kept for a file's pages.
const MAX_FILE_BYTES: u64 = 1 << 36;

#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Delta {
    pub(crate) header: DeltaHeader,
    pub(super) changes: Vec<Change>,
}

/// Says whose delta this is, so that a wrong index can never pass one state off as another.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct DeltaHeader {
    pub(crate) state: StateId,
    pub(crate) parent: Option<StateId>,
    pub(crate) key: [u8; 32],
    /// What the caller needs in order to go on from the state. It may hold what the catalog must not.
    pub(crate) notes: Vec<u8>,
}

#[derive(Debug, Serialize, Deserialize)]
pub(super) struct Change {
    pub(super) name: RelativePath,
    /// What is there now, if anything.
    pub(super) node: Option<Node>,
    pub(super) runs: Vec<Run>,
}

/// Consecutive pages of one file, as one LZ4 block.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(super) struct Run {
    pub(super) first_page: u32,
    pub(super) bytes: u32,
    offset: u64,
    stored_bytes: u32,
    checksum: u32,
}

impl Delta {
    pub(crate) fn read(input: &mut (impl Read + Seek)) -> io::Result<Self> {
        let Footer::<Self> { index: delta, offset: run_bytes } = footer::read(input, MAGIC)?;
        let possible = |change: &Change| {
            change.name.stays_inside_root()
                && !matches!(change.node, Some(Node::File { length, .. }) if length > MAX_FILE_BYTES)
                && change.runs.iter().all(|run| {
                    run.bytes as usize <= RUN_BYTES
                        && run.stored_bytes as usize <= 2 * RUN_BYTES
                        && run.offset.saturating_add(run.stored_bytes.into()) <= run_bytes
                        && matches!(change.node, Some(Node::File { length, .. })
                            if run.start() + u64::from(run.bytes) <= length)
                })
        };
        if delta.changes.iter().all(possible) { Ok(delta) } else { Err(invalid("its index describes the impossible")) }
    }
}

/// Reads a whole delta and checks it against its checksums.
pub fn check_delta(input: &mut (impl Read + Seek)) -> io::Result<()> {
    let mut pages = Vec::new();
    Delta::read(input)?.changes.iter().flat_map(|change| &change.runs).try_for_each(|run| run.read(input, &mut pages))
}

impl Run {
    pub(super) fn new(first_page: usize, bytes: usize, offset: u64, stored: &[u8]) -> io::Result<Self> {
        let narrow = |number: usize| u32::try_from(number).map_err(io::Error::other);
        let first_page = narrow(first_page)?;
        let bytes = narrow(bytes)?;
        let stored_bytes = narrow(stored.len())?;
        Ok(Self { first_page, bytes, offset, stored_bytes, checksum: crc32c::crc32c(stored) })
    }

    /// Where the run goes in its file.
    pub(super) fn start(&self) -> u64 {
        u64::from(self.first_page) * PAGE_BYTES as u64
    }

    pub(super) fn read(&self, delta: &mut (impl Read + Seek), pages: &mut Vec<u8>) -> io::Result<()> {
        let mut stored = vec![0; self.stored_bytes as usize];
        delta.seek(SeekFrom::Start(self.offset))?;
        delta.read_exact(&mut stored)?;
        if crc32c::crc32c(&stored) != self.checksum {
            return Err(invalid(format!("the pages at byte {} have the wrong checksum", self.offset)));
        }
        pages.resize(self.bytes as usize, 0);
        match lz4_flex::decompress_into(&stored, pages) {
            Ok(length) if length == pages.len() => Ok(()),
            _ => Err(invalid(format!("the pages at byte {} are not LZ4", self.offset))),
        }
    }
}

#[cfg(test)]
mod tests {
    use std::io::Cursor;

    use super::*;

    fn encoded_delta(name: &str, length: u64, run: Option<Run>) -> Cursor<Vec<u8>> {
        let header = DeltaHeader { state: StateId::random(), parent: None, key: [0; 32], notes: Vec::new() };
        let node = Some(Node::File { mode: 0o600, length });
        let change = Change { name: RelativePath(name.into()), node, runs: run.into_iter().collect() };
        let mut bytes = vec![0; 64];
        footer::write(&mut bytes, MAGIC, &Delta { header, changes: vec![change] }).unwrap();
        Cursor::new(bytes)
    }

    #[test]
    fn a_sound_checksum_does_not_excuse_absurd_lengths_or_paths() {
        let run = Run { first_page: 0, bytes: 10, offset: 0, stored_bytes: 10, checksum: 0 };
        assert!(Delta::read(&mut encoded_delta("a/b", 10, Some(run))).is_ok());
        let impossible = [
            ("a", u64::MAX, None),
            ("a", MAX_FILE_BYTES, Some(Run { bytes: u32::MAX, ..run })),
            ("a", 10, Some(Run { stored_bytes: u32::MAX, ..run })),
            ("a", 10, Some(Run { offset: u64::MAX, ..run })),
            ("a", 10, Some(Run { first_page: u32::MAX, ..run })),
            ("../a", 10, None),
            ("/a", 10, None),
        ];
        for (name, length, run) in impossible {
            let error = Delta::read(&mut encoded_delta(name, length, run)).unwrap_err();
            assert_eq!(error.to_string(), "its index describes the impossible");
        }
    }
}
