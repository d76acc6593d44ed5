//! A file as clean lines of text, however an editor has saved it.

use std::io::{self, BufRead, BufReader, Read};
use std::path::{Path, PathBuf};
use std::str::FromStr;

use encoding_rs::{UTF_8, UTF_16BE, UTF_16LE};
use encoding_rs_io::DecodeReaderBytesBuilder;

use crate::ErrorKind;

/// PostgreSQL takes no longer statement or row.
pub(crate) const MAX_STATEMENT_BYTES: usize = 1 << 30;
const BUFFER_BYTES: usize = 64 << 10;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Encoding {
    /// The web's "latin1" is Windows-1252, and PostgreSQL's is not.
    Latin1,
    Other(&'static encoding_rs::Encoding),
}

pub(crate) struct Source {
    pub(crate) path: PathBuf,
    /// The number of the line that was read last.
    pub(crate) line: u64,
    reader: Box<dyn BufRead>,
    /// What ends the first line. Elsewhere, as in a dump's function bodies, a carriage return is text.
    ending: &'static [u8],
    /// Set if the reader has turned it into UTF-8 already, which no `\encoding` can change.
    whole_file: Option<&'static encoding_rs::Encoding>,
}

impl Default for Encoding {
    fn default() -> Self {
        Self::Other(UTF_8)
    }
}

impl FromStr for Encoding {
    type Err = String;

    /// Takes PostgreSQL's names and the usual ones.
    fn from_str(name: &str) -> Result<Self, String> {
        let label = name.to_lowercase().replace('_', "-");
        let label = match label.as_str() {
            "latin1" | "iso-8859-1" => return Ok(Self::Latin1),
            "sql-ascii" | "unicode" => "utf-8".into(),
            "latin9" => "iso-8859-15".into(),
            "koi8r" => "koi8-r".into(),
            "win866" => "ibm866".into(),
            _ => label
                .strip_prefix("win")
                .filter(|page| page.parse::<u16>().is_ok())
                .map_or(label.clone(), |page| format!("windows-{page}")),
        };
        encoding_rs::Encoding::for_label_no_replacement(label.as_bytes())
            .map(Self::Other)
            .ok_or_else(|| format!("{name:?} is no known encoding"))
    }
}

impl Encoding {
    pub fn name(self) -> &'static str {
        match self {
            Self::Latin1 => "ISO-8859-1",
            Self::Other(encoding) => encoding.name(),
        }
    }
}

impl Source {
    /// `path` is what messages call the file.
    pub(crate) fn open(path: &Path, folder: &Path, encoding: Encoding) -> Result<Self, ErrorKind> {
        let mut reader = buffered(fs_err::File::open(folder.join(path))?);
        reader = match reader.fill_buf()? {
            [0x1f, 0x8b, ..] => buffered(flate2::bufread::MultiGzDecoder::new(reader)),
            [0xfd, b'7', b'z', b'X', b'Z', 0, ..] => buffered(liblzma::bufread::XzDecoder::new_multi_decoder(reader)),
            // The second is a frame to be skipped, with which `pzstd` begins.
            [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => {
                buffered(zstd::Decoder::with_buffer(reader)?)
            }
            _ => reader,
        };
        let start = reader.fill_buf()?;
        if start.starts_with(b"PGDMP") {
            return Err(ErrorKind::Script(
                "this is an archive of pg_dump's; `pg_restore --file` turns it into SQL".into(),
            ));
        }
        let named = [UTF_16BE, UTF_16LE].into_iter().find(|wide| encoding == Encoding::Other(wide));
        let whole_file = encoding_rs::Encoding::for_bom(start).map(|(marked, _)| marked).or(named);
        if let Some(encoding) = whole_file {
            let wide = (encoding != UTF_8).then_some(encoding);
            reader = buffered(
                DecodeReaderBytesBuilder::new().encoding(wide).utf8_passthru(true).strip_bom(true).build(reader),
            );
        }
        let mut start = Vec::new();
        reader.by_ref().take(BUFFER_BYTES as u64).read_to_end(&mut start)?;
        let ending: &[u8] = match start.iter().position(|byte| *byte == b'\n') {
            Some(end) if start[..end].ends_with(b"\r") => b"\r\n",
            None if start.contains(&b'\r') && start.len() < BUFFER_BYTES => b"\r",
            _ => b"\n",
        };
        let reader = Box::new(io::Cursor::new(start).chain(reader));
        Ok(Self { path: path.into(), line: 0, reader, ending, whole_file })
    }

    /// The next line, without its ending.
    pub(crate) fn next_line(&mut self, encoding: Encoding) -> Result<Option<String>, ErrorKind> {
        let mut bytes = Vec::new();
        let last = self.ending[self.ending.len() - 1];
        match self.reader.by_ref().take(MAX_STATEMENT_BYTES as u64).read_until(last, &mut bytes)? {
            0 => return Ok(None),
            MAX_STATEMENT_BYTES => {
                return Err(ErrorKind::Script("this line has more than the 1 GiB that PostgreSQL takes".into()));
            }
            _ => self.line += 1,
        }
        let ending = if bytes.ends_with(self.ending) { self.ending.len() } else { bytes.ends_with(&[last]).into() };
        bytes.truncate(bytes.len() - ending);
        let encoding = self.whole_file.map_or(encoding, Encoding::Other);
        let text = match encoding {
            _ if bytes.contains(&0) => return Err(ErrorKind::ZeroByte),
            Encoding::Latin1 => Some(encoding_rs::mem::decode_latin1(&bytes).into()),
            Encoding::Other(other) if other == UTF_8 => String::from_utf8(bytes).ok(),
            // The reader puts U+FFFD for what is not UTF-16.
            Encoding::Other(_) if self.whole_file.is_some() => {
                String::from_utf8(bytes).ok().filter(|text| !text.contains(char::REPLACEMENT_CHARACTER))
            }
            Encoding::Other(other) => other.decode_without_bom_handling_and_without_replacement(&bytes).map(Into::into),
        };
        text.map(Some).ok_or(ErrorKind::Encoding(encoding.name()))
    }
}

fn buffered(reader: impl Read + 'static) -> Box<dyn BufRead> {
    Box::new(BufReader::with_capacity(BUFFER_BYTES, reader))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn lines(bytes: &[u8], encoding: &str) -> Result<Vec<String>, String> {
        let folder = tempfile::tempdir().unwrap();
        let encoding = encoding.parse().unwrap();
        fs_err::write(folder.path().join("a.sql"), bytes).unwrap();
        let mut source = Source::open("a.sql".as_ref(), folder.path(), encoding).map_err(|kind| kind.to_string())?;
        std::iter::from_fn(|| source.next_line(encoding).transpose())
            .collect::<Result<_, _>>()
            .map_err(|kind| kind.to_string())
    }

    #[test]
    fn marks_wide_encodings_and_line_endings_make_no_difference() {
        let wide = |text: &str, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect::<Vec<_>>();
        let variants = [
            "aé\nb\n".into(),
            "\u{feff}aé\r\nb".into(),
            "aé\rb\r".into(),
            wide("\u{feff}aé\r\nb\r\n", u16::to_le_bytes),
            wide("\u{feff}aé\nb", u16::to_be_bytes),
        ];
        for bytes in variants {
            assert_eq!(lines(&bytes, "utf8").unwrap(), ["aé", "b"], "{bytes:?}");
        }
        assert_eq!(lines(b"a\nb\r\n", "utf8").unwrap(), ["a", "b\r"]);
    }

    #[test]
    fn an_encoding_is_never_guessed() {
        assert_eq!(
            lines(b"\x80\xe9", "utf8").unwrap_err(),
            "this line is not UTF-8, and the file does not say what it is"
        );
        assert!(lines(b"a\0\xe9\0", "utf8").unwrap_err().contains("as UTF-16 without a byte-order mark"));
        assert_eq!(lines(b"a\0\xe9\0", "utf-16le").unwrap(), ["aé"]);
        assert!(lines(b"\xff\xfe\0\xd8a\0", "utf8").unwrap_err().starts_with("this line is not UTF-16LE"));
        assert_eq!(lines(b"\x80\xe9", "WIN1252").unwrap(), ["€é"]);
        assert_eq!(lines(b"\x80\xe9", "LATIN1").unwrap(), ["\u{80}é"]);
    }
}
