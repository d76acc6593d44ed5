//! Checkpoint files: the caller's whole catalog as it stood at one position.

use std::io;
use std::path::Path;

use crate::segment::CHECKPOINTS;
use crate::{Disk, Lsn, Position, decompress};

const MAGIC: &[u8; 4] = b"DCKP";

pub(crate) struct Checkpoint {
    pub(crate) position: Position,
    pub(crate) catalog: Vec<u8>,
}

pub(crate) fn write(disk: &Disk, folder: &Path, position: Position, catalog: &[u8]) -> io::Result<()> {
    let mut bytes = MAGIC.to_vec();
    bytes.extend(position.lsn.0.to_be_bytes());
    bytes.extend(position.checksum.to_be_bytes());
    bytes.extend(lz4_flex::compress_prepend_size(catalog));
    bytes.extend(crc32c::crc32c(&bytes).to_be_bytes());
    disk.replace(&CHECKPOINTS.path(folder, position.lsn), &bytes)
}

/// Returns `None` if the checkpoint is missing or damaged.
pub(crate) fn read(folder: &Path, lsn: Lsn) -> io::Result<Option<Checkpoint>> {
    match fs_err::read(CHECKPOINTS.path(folder, lsn)) {
        Ok(bytes) => Ok(decode(&bytes).filter(|checkpoint| checkpoint.position.lsn == lsn)),
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(None),
        Err(error) => Err(error),
    }
}

fn decode(bytes: &[u8]) -> Option<Checkpoint> {
    let (body, stored) = bytes.split_last_chunk()?;
    if crc32c::crc32c(body) != u32::from_be_bytes(*stored) {
        return None;
    }
    let (lsn, rest) = body.strip_prefix(MAGIC)?.split_first_chunk()?;
    let (checksum, compressed) = rest.split_first_chunk()?;
    let position = Position { lsn: Lsn(u64::from_be_bytes(*lsn)), checksum: u32::from_be_bytes(*checksum) };
    Some(Checkpoint { position, catalog: decompress(compressed, usize::MAX).ok()? })
}
