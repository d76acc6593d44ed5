//! Turning the bytes of a file into text. A byte-order mark is honoured, and nothing is guessed.

use std::borrow::Cow;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use encoding_rs::{Encoding, UTF_8};

/// What a format says that a file without a byte-order mark is in.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Charset {
    Utf8,
    /// As in Java's properties files.
    Latin1,
    /// UTF-8, unless the XML declaration names another.
    Xml,
}

#[derive(Debug, thiserror::Error)]
#[error("{}{}: {cause}", file.display(), line.map(|line| format!(":{line}")).unwrap_or_default())]
pub struct TextError {
    pub file: PathBuf,
    pub line: Option<usize>,
    pub cause: String,
    pub remedy: &'static str,
}

impl Charset {
    /// `None` if there is no such file.
    pub fn read(self, file: &Path) -> Result<Option<String>, TextError> {
        read_if_present(file)?.map(|bytes| self.decode(&bytes, file)).transpose()
    }

    /// `file` is what an error calls the bytes.
    pub fn decode(self, bytes: &[u8], file: &Path) -> Result<String, TextError> {
        let (text, encoding, is_malformed) = match self {
            Self::Latin1 if !has_byte_order_mark(bytes) => (encoding_rs::mem::decode_latin1(bytes), UTF_8, false),
            Self::Xml => declared_encoding(bytes).unwrap_or(UTF_8).decode(bytes),
            _ => UTF_8.decode(bytes),
        };
        let (position, cause) = match (text.find('\0'), text.find(char::REPLACEMENT_CHARACTER)) {
            (Some(position), _) => (position, "has a zero byte, as UTF-16 without a byte-order mark does".into()),
            (_, Some(position)) if is_malformed => (position, format!("is not {}", encoding.name())),
            _ => return Ok(text.into_owned()),
        };
        let line = Some(text[..position].split('\n').count());
        Err(TextError {
            file: file.into(),
            line,
            cause: format!("this line {cause}"),
            remedy: "Save the file as UTF-8.",
        })
    }
}

/// `None` if there is no such file.
pub fn read_if_present(file: &Path) -> Result<Option<Vec<u8>>, TextError> {
    match fs_err::read(file) {
        Err(error) if matches!(error.kind(), ErrorKind::NotFound | ErrorKind::NotADirectory) => Ok(None),
        read => read.map(Some).map_err(|error| TextError {
            file: file.into(),
            line: None,
            cause: format!("it cannot be read ({})", error.kind()),
            remedy: "Check that it is a file that this user may read.",
        }),
    }
}

pub fn has_byte_order_mark(bytes: &[u8]) -> bool {
    Encoding::for_bom(bytes).is_some()
}

/// For a file of any kind in which words are looked for, such as a source file or a resource. What is not Unicode
/// becomes U+FFFD and matches no word, so no value may be taken from this.
pub fn searchable(bytes: &[u8]) -> Cow<'_, str> {
    UTF_8.decode(bytes).0
}

fn declared_encoding(xml: &[u8]) -> Option<&'static Encoding> {
    let declaration = std::str::from_utf8(xml.strip_prefix(b"<?xml")?.split(|byte| *byte == b'>').next()?).ok()?;
    let label = declaration.split_once("encoding")?.1.split(['"', '\'']).nth(1)?;
    // A declaration that can be read as ASCII is not in UTF-16, whatever it says.
    Encoding::for_label(label.as_bytes()).map(Encoding::output_encoding)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn decode(charset: Charset, bytes: &[u8]) -> String {
        charset.decode(bytes, "f".as_ref()).unwrap_or_else(|error| error.to_string())
    }

    #[test]
    fn a_mark_overrides_the_formats_own_charset() {
        let wide: Vec<_> = "\u{feff}é".encode_utf16().flat_map(u16::to_le_bytes).collect();
        for charset in [Charset::Utf8, Charset::Latin1, Charset::Xml] {
            assert_eq!([decode(charset, &wide), decode(charset, "\u{feff}é".as_bytes())], ["é", "é"]);
        }
        assert_eq!(decode(Charset::Latin1, b"\xe9\x80"), "é\u{80}");
        assert!(decode(Charset::Xml, b"<?xml version='1.0' encoding='ISO-8859-1'?>\xe9").ends_with(">é"));
    }

    #[test]
    fn what_cannot_be_decoded_is_named_with_its_line() {
        assert_eq!(decode(Charset::Utf8, b"a\n\xe9"), "f:2: this line is not UTF-8");
        assert_eq!(decode(Charset::Xml, b"<a>\n\n\xe9"), "f:3: this line is not UTF-8");
        assert_eq!(decode(Charset::Latin1, b"\xff\xfea\0\0\xd8"), "f:1: this line is not UTF-16LE");
        assert!(decode(Charset::Latin1, b"a\0b\0").starts_with("f:1: this line has a zero byte"));
        assert_eq!(decode(Charset::Utf8, "\u{fffd}".as_bytes()), "\u{fffd}");
    }
}
