//! Finding and compressing the changed pages of a large file on several cores, while the build waits for it.

use std::io;
use std::ops::Range;

use fs_err::os::unix::fs::FileExt;
use parking_lot::Mutex;

use super::DeltaWriter;
use super::page::{PAGE_BYTES, PageHash, RUN_BYTES, RUN_PAGES, changed_ranges, hash_page};
use super::parallel::for_each_in_parallel;

/// A smaller file is done before threads would pay.
pub(super) const LARGE_FILE_BYTES: u64 = 8 << 20;

/// Writes the pages of the first `run_count` whole runs that differ from `before`, and returns the hashes of all.
pub(super) fn write_changed_runs(
    file: &fs_err::File,
    run_count: usize,
    before: &[PageHash],
    writer: &mut DeltaWriter,
) -> io::Result<Vec<PageHash>> {
    let mut hashes = vec![PageHash::default(); run_count * RUN_PAGES];
    let writer = Mutex::new(writer);
    for_each_in_parallel(hashes.chunks_mut(RUN_PAGES).enumerate(), |(index, hashes), buffer| {
        buffer.resize(RUN_BYTES + lz4_flex::block::get_maximum_output_size(RUN_BYTES), 0);
        let (pages, compressed) = buffer.split_at_mut(RUN_BYTES);
        match file.read_exact_at(pages, (index * RUN_BYTES) as u64) {
            // The file has shrunk since it was listed. So the server has written, and the capture is taken again.
            Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => {}
            read => read?,
        }
        hashes.iter_mut().zip(pages.chunks(PAGE_BYTES)).for_each(|(slot, page)| *slot = hash_page(page));
        let first = index * RUN_PAGES;
        for Range { start, end } in changed_ranges(before.get(first..).unwrap_or_default(), hashes) {
            let changed = &pages[start * PAGE_BYTES..end * PAGE_BYTES];
            let length = lz4_flex::compress_into(changed, compressed).map_err(io::Error::other)?;
            let mut writer = writer.lock();
            writer.add_compressed_run(first + start, changed.len(), &compressed[..length])?;
        }
        Ok(())
    })?;
    Ok(hashes)
}
