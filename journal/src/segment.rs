//! Segment files: runs of frames, named after their first LSN.

use std::io;
use std::path::{Path, PathBuf};

use crate::{Frame, FrameError, Lsn};

/// A kind of file whose name carries an LSN.
#[derive(Clone, Copy)]
pub(crate) struct FilePattern {
    prefix: &'static str,
    suffix: &'static str,
}

pub(crate) const SEGMENTS: FilePattern = FilePattern { prefix: "segment-", suffix: ".log" };
pub(crate) const CHECKPOINTS: FilePattern = FilePattern { prefix: "checkpoint-", suffix: ".bin" };

impl FilePattern {
    pub(crate) fn path(self, folder: &Path, lsn: Lsn) -> PathBuf {
        folder.join(format!("{}{:020}{}", self.prefix, lsn.0, self.suffix))
    }

    /// The LSNs of the files of this kind, in order.
    pub(crate) fn list(self, folder: &Path) -> io::Result<Vec<Lsn>> {
        let mut lsns = Vec::new();
        for entry in fs_err::read_dir(folder)? {
            let name = entry?.file_name();
            let number = name.to_str().and_then(|name| name.strip_prefix(self.prefix)?.strip_suffix(self.suffix));
            lsns.extend(number.and_then(|number| number.parse().ok()).map(Lsn));
        }
        lsns.sort_unstable();
        Ok(lsns)
    }
}

/// A stretch of a segment's bytes.
#[derive(Debug)]
pub(crate) enum Chunk {
    Frame(Frame),
    /// Bytes that are no frame, up to the next sound one or the end.
    Corrupt {
        offset: usize,
        bytes: usize,
        reason: FrameError,
    },
}

/// Splits a segment's bytes into frames and the corrupt ranges between them.
pub(crate) fn split_into_chunks(bytes: &[u8]) -> impl Iterator<Item = Chunk> + '_ {
    let mut offset = 0;
    std::iter::from_fn(move || {
        let rest = bytes.get(offset..).filter(|rest| !rest.is_empty())?;
        let chunk = match Frame::decode(rest) {
            Ok(frame) => Chunk::Frame(frame),
            Err(reason) => {
                let bytes = (1..rest.len()).find(|skip| Frame::decode(&rest[*skip..]).is_ok()).unwrap_or(rest.len());
                Chunk::Corrupt { offset, bytes, reason }
            }
        };
        offset += match &chunk {
            Chunk::Frame(frame) => frame.encoded_bytes(),
            Chunk::Corrupt { bytes, .. } => *bytes,
        };
        Some(chunk)
    })
}
