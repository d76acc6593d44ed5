//! A server's log, and what it says about trouble.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read};
use std::os::unix::fs::FileExt;
use std::path::Path;

const NAME: &str = "server.log";
const TAIL_BYTES: u64 = 16 << 10;
const MAX_LINE_BYTES: u64 = 4096;

pub(crate) struct Log {
    file: File,
    /// How far it has been searched for a lack of space.
    searched: u64,
}

impl Log {
    pub(crate) fn in_folder(folder: &Path) -> io::Result<Self> {
        fs_err::File::create(folder.join(NAME))?;
        let file = fs_err::OpenOptions::new().read(true).append(true).open(folder.join(NAME))?;
        Ok(Self { file: file.into_parts().0, searched: 0 })
    }

    /// A build's log can be written when the disk is full, and keeps the SQL that it quotes off the disk.
    pub(crate) fn in_memory() -> io::Result<Self> {
        #[cfg(target_os = "linux")]
        let file = File::from(rustix::fs::memfd_create(NAME, rustix::fs::MemfdFlags::CLOEXEC)?);
        #[cfg(not(target_os = "linux"))]
        let file = tempfile::tempfile()?;
        rustix::fs::fcntl_setfl(&file, rustix::fs::OFlags::APPEND)?;
        Ok(Self { file, searched: 0 })
    }

    pub(crate) fn writer(&self) -> io::Result<File> {
        self.file.try_clone()
    }

    /// The last lines that tell of trouble, or else the last ones.
    pub(crate) fn complaints(&self) -> String {
        let start = self.file.metadata().map_or(0, |found| found.len()).saturating_sub(TAIL_BYTES);
        let all: Vec<String> = self.lines_from(start).filter(|line| !line.is_empty()).collect();
        let signs = ["FATAL", "PANIC", "error", "could not", "DETAIL", "invalid", "unrecognized"];
        let mut lines: Vec<&String> = all.iter().filter(|line| signs.iter().any(|sign| line.contains(sign))).collect();
        if lines.is_empty() {
            lines.extend(&all);
        }
        let last = lines[lines.len().saturating_sub(5)..].iter();
        last.map(|line| line.split_once("] ").map_or(line.as_str(), |(_, message)| message))
            .collect::<Vec<_>>()
            .join("\n")
    }

    pub(crate) fn tells_of_no_space(&mut self) -> bool {
        let end = self.file.metadata().map_or(0, |found| found.len());
        let is_error = |line: &String| ["ERROR:", "FATAL:", "PANIC:"].iter().any(|level| line.contains(level));
        let found = self.lines_from(self.searched).filter(is_error).any(|line| is_about_space(&line));
        if !found {
            self.searched = end;
        }
        found
    }

    fn lines_from(&self, offset: u64) -> impl Iterator<Item = String> {
        let mut reader = BufReader::new(Reader { file: &self.file, offset });
        std::iter::from_fn(move || {
            let mut line = Vec::new();
            let count = (&mut reader).take(MAX_LINE_BYTES).read_until(b'\n', &mut line).ok()?;
            (count > 0).then(|| String::from_utf8_lossy(&line).trim_end().to_owned())
        })
    }
}

pub(crate) fn is_about_space(text: &str) -> bool {
    ["No space left on device", "quota exceeded", "wrote only"].iter().any(|sign| text.contains(sign))
}

/// Reads without moving the offset that the server shares.
struct Reader<'a> {
    file: &'a File,
    offset: u64,
}

impl Read for Reader<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.file.read_at(buffer, self.offset).inspect(|count| self.offset += *count as u64)
    }
}
