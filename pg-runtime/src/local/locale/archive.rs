//! Taking one locale out of glibc's `locale-archive`, which a server can only read in the system's own folder.

use std::io::{self, Read};
use std::path::Path;

const MAGIC: usize = 0xde02_0109;
const HEADER_BYTES: usize = 56;
/// Places in the header.
const NAMES_START: usize = 8;
const NAMES_COUNT: usize = 16;
const TABLES_END: usize = 44;
/// A hash, the place of the name, and that of the locale's record.
const NAME_ENTRY_BYTES: usize = 12;
/// A record has a count, and then a place and a length for each of these. `LC_ALL` has no file.
const CATEGORIES: [Option<&str>; 13] = [
    Some("LC_CTYPE"),
    Some("LC_NUMERIC"),
    Some("LC_TIME"),
    Some("LC_COLLATE"),
    Some("LC_MONETARY"),
    Some("LC_MESSAGES/SYS_LC_MESSAGES"),
    None,
    Some("LC_PAPER"),
    Some("LC_NAME"),
    Some("LC_ADDRESS"),
    Some("LC_TELEPHONE"),
    Some("LC_MEASUREMENT"),
    Some("LC_IDENTIFICATION"),
];

/// Reads the archive as a stream, since it has 200 MB. Returns whether it has the locale.
pub(super) fn extract(mut archive: impl Read, name: &str, to: &Path) -> io::Result<bool> {
    let mut tables = vec![0; HEADER_BYTES];
    archive.read_exact(&mut tables)?;
    if number(&tables, 0)? != MAGIC {
        return Err(malformed());
    }
    tables.resize(number(&tables, TABLES_END)?.max(HEADER_BYTES), 0);
    archive.read_exact(&mut tables[HEADER_BYTES..])?;
    let Some(record) = find_record(&tables, name)? else { return Ok(false) };

    let mut files = Vec::new();
    for (index, file) in CATEGORIES.iter().enumerate().filter_map(|(index, file)| Some((index, (*file)?))) {
        let entry = record + 4 + 8 * index;
        files.push((number(&tables, entry)?, number(&tables, entry + 4)?, to.join(file)));
    }
    files.sort();
    let mut position = tables.len();
    for (start, length, file) in files {
        let gap = start.checked_sub(position).ok_or_else(malformed)?;
        io::copy(&mut archive.by_ref().take(gap as u64), &mut io::sink())?;
        let mut content = vec![0; length];
        archive.read_exact(&mut content)?;
        fs_err::create_dir_all(file.parent().unwrap_or(to))?;
        fs_err::write(file, content)?;
        position = start + length;
    }
    Ok(true)
}

fn find_record(tables: &[u8], name: &str) -> io::Result<Option<usize>> {
    let (wanted, first) = (format!("{name}\0"), number(tables, NAMES_START)?);
    for entry in (0..number(tables, NAMES_COUNT)?).map(|index| first + index * NAME_ENTRY_BYTES) {
        if tables.get(number(tables, entry + 4)?..).is_some_and(|text| text.starts_with(wanted.as_bytes())) {
            return number(tables, entry + 8).map(Some);
        }
    }
    Ok(None)
}

fn number(bytes: &[u8], place: usize) -> io::Result<usize> {
    let word = bytes.get(place..).and_then(<[u8]>::first_chunk).ok_or_else(malformed)?;
    Ok(u32::from_le_bytes(*word) as usize)
}

fn malformed() -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, "the archive of locales is malformed")
}
