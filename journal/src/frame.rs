//! One frame: magic, LSN, transaction, type, payload length, LZ4 payload, CRC32C. Numbers are big-endian.

use derive_more::Display;
use serde::{Deserialize, Serialize};
use uuid::Uuid;

const MAGIC: [u8; 4] = 0x4457_414C_u32.to_be_bytes();
const HEADER_BYTES: usize = 4 + 8 + 16 + 1 + 4;
pub(crate) const OVERHEAD_BYTES: usize = HEADER_BYTES + 4;
const MAX_PAYLOAD_BYTES: usize = 16 << 20;

/// A frame whose checksum holds. The payload is still compressed.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Frame {
    pub position: Position,
    pub transaction: Uuid,
    pub kind: Kind,
    compressed: Vec<u8>,
}

/// A log sequence number. The first record has 1.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize, Display)]
#[serde(transparent)]
pub struct Lsn(pub u64);

/// A record's number with its checksum, which tells it from a lost record that had the same number.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Position {
    pub lsn: Lsn,
    pub checksum: u32,
}

/// A record's part in its transaction. A transaction of one record is a lone `Commit`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Kind {
    Begin = 1,
    Step = 2,
    Commit = 3,
    Abort = 4,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum FrameError {
    #[error("the frame is cut short")]
    Short,
    #[error("no frame starts here")]
    Magic,
    #[error("the frame claims an impossible length")]
    Length,
    #[error("the frame's checksum is wrong")]
    Checksum,
    #[error("the frame has an unknown type")]
    Kind,
    #[error("the payload is not LZ4")]
    Payload,
}

impl Frame {
    /// Makes a frame and adds its bytes to `output`.
    pub fn encode(
        lsn: Lsn,
        transaction: Uuid,
        kind: Kind,
        payload: &[u8],
        output: &mut Vec<u8>,
    ) -> Result<Self, FrameError> {
        let compressed = lz4_flex::compress_prepend_size(payload);
        if payload.len().max(compressed.len()) > MAX_PAYLOAD_BYTES {
            return Err(FrameError::Length);
        }
        let length = u32::try_from(compressed.len()).map_err(|_| FrameError::Length)?;
        let start = output.len();
        output.extend(MAGIC);
        output.extend(lsn.0.to_be_bytes());
        output.extend(transaction.as_bytes());
        output.push(kind as u8);
        output.extend(length.to_be_bytes());
        output.extend(&compressed);
        let checksum = crc32c::crc32c(&output[start..]);
        output.extend(checksum.to_be_bytes());
        Ok(Self { position: Position { lsn, checksum }, transaction, kind, compressed })
    }

    /// Reads the frame at the start of `bytes`.
    pub fn decode(bytes: &[u8]) -> Result<Self, FrameError> {
        let mut rest = bytes;
        if take(&mut rest)? != MAGIC {
            return Err(FrameError::Magic);
        }
        let lsn = Lsn(u64::from_be_bytes(take(&mut rest)?));
        let transaction = Uuid::from_bytes(take(&mut rest)?);
        let [kind] = take(&mut rest)?;
        let length = u32::from_be_bytes(take(&mut rest)?) as usize;
        if length > MAX_PAYLOAD_BYTES {
            return Err(FrameError::Length);
        }
        let (compressed, mut rest) = rest.split_at_checked(length).ok_or(FrameError::Short)?;
        let checksum = u32::from_be_bytes(take(&mut rest)?);
        if checksum != crc32c::crc32c(&bytes[..HEADER_BYTES + length]) {
            return Err(FrameError::Checksum);
        }
        let kinds = [Kind::Begin, Kind::Step, Kind::Commit, Kind::Abort];
        let kind = kinds.into_iter().find(|known| *known as u8 == kind).ok_or(FrameError::Kind)?;
        Ok(Self { position: Position { lsn, checksum }, transaction, kind, compressed: compressed.to_vec() })
    }

    pub fn payload(&self) -> Result<Vec<u8>, FrameError> {
        decompress(&self.compressed, MAX_PAYLOAD_BYTES)
    }

    pub fn encoded_bytes(&self) -> usize {
        OVERHEAD_BYTES + self.compressed.len()
    }
}

/// Unpacks an LZ4 block that starts with its size, refusing a size that cannot be true before allocating it.
pub fn decompress(bytes: &[u8], limit: usize) -> Result<Vec<u8>, FrameError> {
    const BEST_LZ4_RATIO: usize = 255;
    let mut block = bytes;
    let size = u32::from_le_bytes(take(&mut block)?) as usize;
    if size > limit.min(block.len().saturating_mul(BEST_LZ4_RATIO)) {
        return Err(FrameError::Length);
    }
    lz4_flex::decompress(block, size).ok().filter(|whole| whole.len() == size).ok_or(FrameError::Payload)
}

fn take<const N: usize>(bytes: &mut &[u8]) -> Result<[u8; N], FrameError> {
    let (first, rest) = bytes.split_first_chunk().ok_or(FrameError::Short)?;
    *bytes = rest;
    Ok(*first)
}

impl Lsn {
    #[must_use]
    pub fn next(self) -> Self {
        Self(self.0.saturating_add(1))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn sample() -> Vec<u8> {
        let mut bytes = Vec::new();
        Frame::encode(Lsn(258), Uuid::from_bytes([7; 16]), Kind::Commit, b"{}", &mut bytes).unwrap();
        bytes
    }

    #[test]
    fn the_layout_is_the_documented_one() {
        let bytes = sample();
        let mut expected = b"DWAL\0\0\0\0\0\0\x01\x02".to_vec();
        expected.extend([7; 16]);
        expected.extend(b"\x03\0\0\0\x07\x02\0\0\0\x20{}");
        expected.extend(crc32c::crc32c(&expected).to_be_bytes());
        assert_eq!(bytes, expected);
        assert_eq!(Frame::decode(&bytes).unwrap().payload().unwrap(), b"{}");
    }

    #[test]
    fn absurd_lengths_are_refused() {
        let mut bytes = sample();
        bytes[29..33].fill(0xFF);
        assert_eq!(Frame::decode(&bytes), Err(FrameError::Length));
        assert_eq!(decompress(b"\xFF\xFF\xFF\x00\x20{}", usize::MAX), Err(FrameError::Length));
    }
}
