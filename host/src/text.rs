//! Small text files, however an editor has saved them.

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE};

/// The text of a file that is not plain 8-bit text: one with a byte-order mark, or in UTF-16.
pub fn decode_unicode(bytes: &[u8]) -> Option<String> {
    let encoding = match (Encoding::for_bom(bytes), bytes) {
        (Some((encoding, _)), _) => encoding,
        (None, [0, 1..=255, ..]) => UTF_16BE,
        (None, [1..=255, 0, ..]) => UTF_16LE,
        _ => return None,
    };
    Some(encoding.decode(bytes).0.into_owned())
}

/// As [`decode_unicode`], and else as UTF-8 with anything else replaced.
pub fn lenient_text(bytes: &[u8]) -> String {
    decode_unicode(bytes).unwrap_or_else(|| String::from_utf8_lossy(bytes).into_owned())
}

/// A text as one word of a shell command.
pub fn shell_word(text: &str) -> String {
    let is_plain = !text.is_empty() && text.chars().all(|c| c.is_ascii_alphanumeric() || "_-./:,@%+".contains(c));
    if is_plain { text.into() } else { format!("'{}'", text.replace('\'', r"'\''")) }
}

/// Keeps users' text from moving the cursor.
pub fn one_line(text: &str) -> String {
    text.replace(char::is_control, " ")
}
