//! Finding and compressing the changed pages of a large file on several cores, while the build waits for it.

use std::io;
use std::ops::Range;
use std::sync::{Mutex, PoisonError};

use fs_err::os::unix::fs::FileExt;

use super::DeltaWriter;
use super::page::{PAGE_BYTES, PageHash, RUN_BYTES, RUN_PAGES, changed_ranges, hash_page};

/// A smaller file is done before threads would pay.
pub(super) const LARGE_FILE_BYTES: u64 = 8 << 20;
const MAX_THREADS: usize = 4;

/// Writes the pages of the first `run_count` whole runs that differ from `before`, and returns the hashes of all.
pub(super) fn write_changed_runs(
    file: &fs_err::File,
    run_count: usize,
    before: &[PageHash],
    writer: &mut DeltaWriter,
) -> io::Result<Vec<PageHash>> {
    let mut hashes = vec![PageHash::default(); run_count * RUN_PAGES];
    let runs = Mutex::new(hashes.chunks_mut(RUN_PAGES).enumerate());
    let writer = Mutex::new(writer);
    let next_run = || runs.lock().unwrap_or_else(PoisonError::into_inner).next();
    let work = || {
        let mut pages = vec![0; RUN_BYTES];
        let mut compressed = vec![0; lz4_flex::block::get_maximum_output_size(RUN_BYTES)];
        while let Some((index, hashes)) = next_run() {
            match file.read_exact_at(&mut pages, (index * RUN_BYTES) as u64) {
                // The file has shrunk since it was listed. So the server has written, and the capture is taken again.
                Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => {}
                read => read?,
            }
            hashes.iter_mut().zip(pages.chunks(PAGE_BYTES)).for_each(|(slot, page)| *slot = hash_page(page));
            let first = index * RUN_PAGES;
            for Range { start, end } in changed_ranges(before.get(first..).unwrap_or_default(), hashes) {
                let changed = &pages[start * PAGE_BYTES..end * PAGE_BYTES];
                let length = lz4_flex::compress_into(changed, &mut compressed).map_err(io::Error::other)?;
                let mut writer = writer.lock().unwrap_or_else(PoisonError::into_inner);
                writer.add_compressed_run(first + start, changed.len(), &compressed[..length])?;
            }
        }
        Ok(())
    };
    let threads = std::thread::available_parallelism().map_or(1, usize::from).min(MAX_THREADS);
    std::thread::scope(|scope| {
        let helpers: Vec<_> = (1..threads).map(|_| scope.spawn(work)).collect();
        let own: io::Result<()> = work();
        let joined =
            helpers.into_iter().map(|helper| helper.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)));
        joined.fold(own, Result::and)
    })?;
    Ok(hashes)
}
