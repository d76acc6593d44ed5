//! Pages and runs of pages: their sizes, their hashes, and the reading of a whole run.

use std::ops::Range;

pub(super) const PAGE_BYTES: usize = 8192;
/// Pages are read, compressed and checked in runs of at most this many.
pub(super) const RUN_PAGES: usize = 128;
pub(super) const RUN_BYTES: usize = RUN_PAGES * PAGE_BYTES;

pub(super) type PageHash = [u8; 16];

pub(super) fn hash_page(page: &[u8]) -> PageHash {
    xxhash_rust::xxh3::xxh3_128(page).to_le_bytes()
}

/// The stretches of `now` that `before` has otherwise, or lacks.
pub(super) fn changed_ranges(before: &[PageHash], now: &[PageHash]) -> Vec<Range<usize>> {
    let changed: Vec<usize> = (0..now.len()).filter(|page| before.get(*page) != now.get(*page)).collect();
    changed.chunk_by(|left, right| left + 1 == *right).map(|pages| pages[0]..pages[0] + pages.len()).collect()
}

pub(super) fn page_count(length: u64) -> usize {
    usize::try_from(length.div_ceil(PAGE_BYTES as u64)).unwrap_or(usize::MAX)
}

/// Reads until the buffer is full or the input ends.
pub(super) fn read_full(input: &mut impl std::io::Read, buffer: &mut [u8]) -> std::io::Result<usize> {
    let mut filled = 0;
    while filled < buffer.len() {
        match input.read(&mut buffer[filled..]) {
            Ok(0) => break,
            Ok(count) => filled += count,
            Err(error) if error.kind() == std::io::ErrorKind::Interrupted => {}
            Err(error) => return Err(error),
        }
    }
    Ok(filled)
}
