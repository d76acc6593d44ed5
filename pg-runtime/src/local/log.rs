//! A local server's log.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read};
use std::os::unix::fs::FileExt;
use std::path::Path;

use crate::error::{error_summary, is_out_of_space_error};

const LOG_FILE: &str = "server.log";
const TAIL_BYTES: u64 = 16 << 10;
const MAX_LINE_BYTES: u64 = 4096;

pub(crate) struct Log {
    file: File,
    /// How far it has been searched for a lack of space.
    searched_bytes: u64,
}

impl Log {
    pub(crate) fn in_folder(folder: &Path) -> io::Result<Self> {
        fs_err::File::create(folder.join(LOG_FILE))?;
        let file = fs_err::OpenOptions::new().read(true).append(true).open(folder.join(LOG_FILE))?;
        Ok(Self { file: file.into_parts().0, searched_bytes: 0 })
    }

    /// A build's log can be written when the disk is full, and keeps the SQL that it quotes off the disk.
    pub(crate) fn in_memory() -> io::Result<Self> {
        #[cfg(target_os = "linux")]
        let file = File::from(rustix::fs::memfd_create(LOG_FILE, rustix::fs::MemfdFlags::CLOEXEC)?);
        #[cfg(not(target_os = "linux"))]
        let file = tempfile::tempfile()?;
        rustix::fs::fcntl_setfl(&file, rustix::fs::OFlags::APPEND)?;
        Ok(Self { file, searched_bytes: 0 })
    }

    pub(crate) fn writer(&self) -> io::Result<File> {
        self.file.try_clone()
    }

    pub(crate) fn error_summary(&self) -> String {
        let start = self.file.metadata().map_or(0, |found| found.len()).saturating_sub(TAIL_BYTES);
        error_summary(self.lines_from(start))
    }

    pub(crate) fn reports_out_of_space(&mut self) -> bool {
        let end = self.file.metadata().map_or(0, |found| found.len());
        let found = self.lines_from(self.searched_bytes).any(|line| is_out_of_space_error(&line));
        if !found {
            self.searched_bytes = end;
        }
        found
    }

    fn lines_from(&self, offset: u64) -> impl Iterator<Item = String> {
        let mut reader = BufReader::new(PositionalReader { file: &self.file, offset });
        std::iter::from_fn(move || {
            let mut line = Vec::new();
            let count = (&mut reader).take(MAX_LINE_BYTES).read_until(b'\n', &mut line).ok()?;
            (count > 0).then(|| String::from_utf8_lossy(&line).trim_end().to_owned())
        })
    }
}

/// Reads without moving the offset that the server shares.
struct PositionalReader<'a> {
    file: &'a File,
    offset: u64,
}

impl Read for PositionalReader<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.file.read_at(buffer, self.offset).inspect(|count| self.offset += *count as u64)
    }
}
