//! Cutting the log's segments and pages into records.

use std::io;
use std::ops::Range;
use std::path::{Path, PathBuf};

use fs_err::File;
use fs_err::os::unix::fs::FileExt;

use super::record::{HEADER_BYTES, Record};

const PAGE_HEADER_BYTES: u64 = 24;
/// The first page of a segment has a longer header.
const SEGMENT_HEADER_BYTES: u64 = 40;
/// Where a page's header has the page's own position.
const PAGE_ADDRESS: Range<usize> = 8..16;
const ALIGNMENT: u64 = 8;

/// A position in the log, in bytes.
pub(in crate::rewind) type Lsn = u64;

#[derive(Clone, Copy, Debug)]
pub(in crate::rewind) struct WalLayout {
    pub(in crate::rewind) major_version: u32,
    pub(in crate::rewind) timeline: u32,
    pub(in crate::rewind) page_bytes: u64,
    pub(in crate::rewind) segment_bytes: u64,
}

pub(in crate::rewind) struct WalReader {
    folder: PathBuf,
    layout: WalLayout,
    segment: Option<Segment>,
    page: Vec<u8>,
    page_start: Option<Lsn>,
}

struct Segment {
    number: u64,
    file: File,
}

impl WalReader {
    pub(in crate::rewind) fn new(data: &Path, layout: WalLayout) -> Self {
        Self { folder: data.join("pg_wal"), layout, segment: None, page: Vec::new(), page_start: None }
    }

    /// Opens the segment that the next read starts in, if it exists yet. It stays readable if a checkpoint removes it.
    pub(in crate::rewind) fn hold(&mut self, position: Lsn) {
        self.segment_at(position).ok();
    }

    /// Gives each record to `visit`, until that returns false. The server must have written the whole range.
    pub(super) fn read(&mut self, mut range: Range<Lsn>, visit: impl FnMut(&Record<'_>) -> bool) -> io::Result<()> {
        self.consume(&mut range, visit)
    }

    /// The position of the first record that `is_skipped` refuses or that cannot be read. The range may end inside a
    /// record, since the server writes whole pages between commits.
    pub(super) fn skip_while(&mut self, mut range: Range<Lsn>, is_skipped: impl FnMut(&Record<'_>) -> bool) -> Lsn {
        self.consume(&mut range, is_skipped).ok();
        range.start
    }

    /// Moves the range's start past each record that `visit` takes.
    fn consume(&mut self, range: &mut Range<Lsn>, mut visit: impl FnMut(&Record<'_>) -> bool) -> io::Result<()> {
        // The server may have added to the page since it was read.
        self.page_start = None;
        let mut bytes = Vec::new();
        while self.past_page_header(range.start) < range.end {
            let mut position = range.start;
            let damaged =
                || io::Error::new(io::ErrorKind::InvalidData, format!("no valid record at byte {}", range.start));
            bytes.clear();
            self.append(&mut position, HEADER_BYTES as u64, &mut bytes)?;
            let rest = Record::bytes_after_header(&bytes).filter(|rest| position + rest <= range.end);
            self.append(&mut position, rest.ok_or_else(damaged)?, &mut bytes)?;
            let record = Record::parse(&bytes, self.layout.major_version).ok_or_else(damaged)?;
            if !visit(&record) {
                break;
            }
            range.start =
                position.next_multiple_of(if record.ends_segment() { self.layout.segment_bytes } else { ALIGNMENT });
        }
        Ok(())
    }

    fn append(&mut self, position: &mut Lsn, mut count: u64, bytes: &mut Vec<u8>) -> io::Result<()> {
        while count > 0 {
            *position = self.past_page_header(*position);
            let offset = *position % self.layout.page_bytes;
            let taken = count.min(self.layout.page_bytes - offset);
            bytes.extend_from_slice(&self.page_at(*position - offset)?[index(offset)?..index(offset + taken)?]);
            *position += taken;
            count -= taken;
        }
        Ok(())
    }

    fn past_page_header(&self, position: Lsn) -> Lsn {
        if position.is_multiple_of(self.layout.segment_bytes) {
            position + SEGMENT_HEADER_BYTES
        } else if position.is_multiple_of(self.layout.page_bytes) {
            position + PAGE_HEADER_BYTES
        } else {
            position
        }
    }

    fn page_at(&mut self, start: Lsn) -> io::Result<&[u8]> {
        if self.page_start != Some(start) {
            let mut page = std::mem::take(&mut self.page);
            page.resize(index(self.layout.page_bytes)?, 0);
            let offset = start % self.layout.segment_bytes;
            self.page_start = None;
            self.segment_at(start)?.read_exact_at(&mut page, offset)?;
            if page.get(PAGE_ADDRESS) != Some(&start.to_ne_bytes()) {
                return Err(io::Error::new(io::ErrorKind::InvalidData, format!("no valid page at byte {start}")));
            }
            self.page = page;
            self.page_start = Some(start);
        }
        Ok(&self.page)
    }

    fn segment_at(&mut self, position: Lsn) -> io::Result<&File> {
        let number = position / self.layout.segment_bytes;
        let segment = match self.segment.take().filter(|segment| segment.number == number) {
            Some(open) => open,
            None => Segment { number, file: File::open(self.folder.join(self.layout.segment_name(number)))? },
        };
        Ok(&self.segment.insert(segment).file)
    }
}

impl WalLayout {
    fn segment_name(&self, number: u64) -> String {
        let per_four_gigabytes = (1 << 32) / self.segment_bytes;
        format!("{:08X}{:08X}{:08X}", self.timeline, number / per_four_gigabytes, number % per_four_gigabytes)
    }
}

fn index(offset: u64) -> io::Result<usize> {
    usize::try_from(offset).map_err(io::Error::other)
}

#[cfg(test)]
mod tests {
    use super::*;

    const LAYOUT: WalLayout = WalLayout { major_version: 15, timeline: 1, page_bytes: 8192, segment_bytes: 1 << 20 };

    #[test]
    fn a_segments_name_carries_at_four_gigabytes() {
        assert_eq!(LAYOUT.segment_name(0xFFF), "000000010000000000000FFF");
        assert_eq!(LAYOUT.segment_name(0x1002), "000000010000000100000002");
    }

    #[test]
    fn skipping_stops_at_a_record_whose_next_page_is_not_written_yet() {
        let header = |length: u32| {
            let fields = [&length.to_ne_bytes()[..], &[0; 16]].concat();
            [&fields[..], &crc32c::crc32c(&fields).to_ne_bytes()].concat()
        };
        let mut page = [vec![0; 40], header(24), header(9000)].concat();
        page.resize(8192, 0);
        let data = tempfile::tempdir().unwrap();
        fs_err::create_dir(data.path().join("pg_wal")).unwrap();
        fs_err::write(data.path().join("pg_wal").join(LAYOUT.segment_name(0)), page).unwrap();

        let mut reader = WalReader::new(data.path(), LAYOUT);
        assert_eq!(reader.skip_while(40..8192, |_| true), 64);
        assert_eq!(reader.read(40..8192, |_| true).unwrap_err().to_string(), "no valid record at byte 64");
    }
}
