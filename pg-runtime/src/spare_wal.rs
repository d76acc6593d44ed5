//! The files that a stopped server has set aside for its future write-ahead log.

use std::io;
use std::path::Path;

use fs_err::os::unix::fs::FileExt;

/// A page of the log has its own position at this offset.
const PAGE_ADDRESS_OFFSET: u64 = 8;

/// Removes the segments that hold no log yet, which come to 1 GB after a large load. A server makes them as it needs
/// them. It must be stopped.
pub fn remove_spare_wal(data: &Path) -> io::Result<()> {
    for entry in fs_err::read_dir(data.join("pg_wal"))? {
        let path = entry?.path();
        let Some((high, segment)) = path.file_name().and_then(|name| segment_number(name.to_str()?)) else { continue };
        let file = fs_err::File::open(&path)?;
        let mut address = [0; 8];
        let start = (high << 32) + segment * file.metadata()?.len();
        if file.read_exact_at(&mut address, PAGE_ADDRESS_OFFSET).is_ok() && u64::from_ne_bytes(address) != start {
            fs_err::remove_file(&path)?;
        }
    }
    Ok(())
}

/// A name has the timeline, the upper half of the position and the segment within that, in 8 hexadecimal digits each.
fn segment_number(name: &str) -> Option<(u64, u64)> {
    let part = |start| u64::from_str_radix(name.get(start..start + 8)?, 16).ok();
    part(8).zip(part(16)).filter(|_| name.len() == 24)
}
