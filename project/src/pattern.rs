//! A shorthand for regular expressions that are used once.

use regex_lite::Regex;

/// The first group of the first match.
pub(crate) fn first_capture(pattern: &str, text: &str) -> Option<String> {
    Some(Regex::new(pattern).ok()?.captures(text)?.get(1)?.as_str().into())
}
