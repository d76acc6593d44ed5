//! The sizes of pages and of runs of pages, and the reading of a whole run.

pub(super) const PAGE_BYTES: usize = 8192;
/// Pages are read, compressed and checked in runs of at most this many.
const RUN_PAGES: usize = 128;
pub(super) const RUN_BYTES: usize = RUN_PAGES * PAGE_BYTES;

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
