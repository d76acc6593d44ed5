//! The index at the end of a delta or tree file: LZ4 postcard, its length, its CRC32C, and a magic number.

use std::io::{self, Read, Seek, SeekFrom, Write};

use serde::Serialize;
use serde::de::DeserializeOwned;

const TRAILER_BYTES: u64 = 12;
const MAX_INDEX_BYTES: usize = 1 << 30;

pub(super) struct Footer<T> {
    pub(super) index: T,
    /// Where the footer starts in its file.
    pub(super) offset: u64,
}

pub(super) fn write(output: &mut impl Write, magic: [u8; 4], index: &impl Serialize) -> io::Result<()> {
    let mut bytes = lz4_flex::compress_prepend_size(&postcard::to_stdvec(index).map_err(io::Error::other)?);
    let length = u32::try_from(bytes.len()).map_err(io::Error::other)?;
    let checksum = crc32c::crc32c(&bytes);
    bytes.extend([length.to_be_bytes(), checksum.to_be_bytes(), magic].as_flattened());
    output.write_all(&bytes)
}

pub(super) fn read<T: DeserializeOwned>(input: &mut (impl Read + Seek), magic: [u8; 4]) -> io::Result<Footer<T>> {
    let end = input.seek(SeekFrom::End(0))?.checked_sub(TRAILER_BYTES).ok_or_else(|| invalid("it is cut short"))?;
    let mut trailer = [[0; 4]; 3];
    input.seek(SeekFrom::Start(end))?;
    input.read_exact(trailer.as_flattened_mut())?;
    let [length, checksum, stored_magic] = trailer;
    let length = u32::from_be_bytes(length);
    let start =
        end.checked_sub(length.into()).filter(|_| stored_magic == magic).ok_or_else(|| invalid("its end is wrong"))?;
    let mut compressed = vec![0; length as usize];
    input.seek(SeekFrom::Start(start))?;
    input.read_exact(&mut compressed)?;
    if crc32c::crc32c(&compressed) != u32::from_be_bytes(checksum) {
        return Err(invalid("its index has the wrong checksum"));
    }
    let bytes = journal::decompress(&compressed, MAX_INDEX_BYTES).map_err(|_| invalid("its index is not LZ4"))?;
    let index = postcard::from_bytes(&bytes).map_err(|_| invalid("its index is malformed"))?;
    Ok(Footer { index, offset: start })
}

pub(super) fn invalid(reason: impl Into<String>) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, reason.into())
}
