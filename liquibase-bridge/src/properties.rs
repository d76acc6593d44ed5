//! Java's properties files.

use std::collections::BTreeMap;
use std::path::Path;

use host::TextError;
use java_properties::{LineContent, PropertiesIter};
use regex_lite::{Captures, Regex};

pub type Properties = BTreeMap<String, String>;

/// `file` is what an error calls the text.
pub fn properties(text: &str, file: &Path) -> Result<Properties, TextError> {
    // Without a last line break, the library loses a line that ends in a backslash.
    let text = join_surrogates(text) + "\n";
    let mut entries = Properties::new();
    for line in PropertiesIter::new_with_encoding(text.as_bytes(), encoding_rs::UTF_8) {
        match line.map(java_properties::Line::consume_content).map_err(|error| error.line_number()) {
            Ok(LineContent::KVPair(key, value)) => drop(entries.insert(key, value)),
            Ok(LineContent::Comment(_)) => {}
            // The library reads escapes in comments too, which Java does not.
            Err(Some(number)) if text.lines().nth(number - 1).is_some_and(is_comment) => {}
            Err(line) => {
                let cause = r"\u is not followed by four hexadecimal digits".into();
                return Err(TextError { file: file.into(), line, cause, remedy: r"Write each backslash as \\." });
            }
        }
    }
    Ok(entries)
}

pub(crate) fn is_comment(line: &str) -> bool {
    line.trim_start().starts_with(['#', '!'])
}

/// Java writes a character such as an emoji as two escapes, of which the library takes neither.
fn join_surrogates(text: &str) -> String {
    let join = |found: &Captures<'_>| {
        let units: Vec<_> =
            found.iter().flatten().filter_map(|part| u16::from_str_radix(part.as_str(), 16).ok()).collect();
        String::from_utf16(&units).ok().filter(|joined| !joined.is_empty()).unwrap_or_else(|| found[0].into())
    };
    let pair = text.contains(r"\u").then(|| Regex::new(r"\\\\|\\u((?i:d[89ab]..))\\u((?i:d[c-f]..))").ok());
    pair.flatten().map_or(text.into(), |pair| pair.replace_all(text, join).into())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn all_that_java_reads_is_read_and_a_broken_escape_is_named() {
        let read = |text| properties(text, "f".as_ref()).map(Vec::from_iter).map_err(|error| error.to_string());
        let expected =
            [("a", "é😀"), ("b", r"\ud83d\ude00"), ("c", "last")].map(|(key, value)| (key.into(), value.into()));
        assert_eq!(read("# C:\\users\r\na=é\\uD83D\\ude00\r\nb=\\\\ud83d\\\\ude00\nc=last\\").unwrap(), expected);
        assert_eq!(read("a=1\nb=C:\\users").unwrap_err(), r"f:2: \u is not followed by four hexadecimal digits");
    }
}
