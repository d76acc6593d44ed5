//! Wildcards, which stand for the computed parts of a name or of dynamic SQL.

/// Stands in a value for a part that could be any text.
pub(crate) const UNKNOWN: char = '\u{e000}';
/// Stands for a part that is one name or one number.
pub(crate) const UNKNOWN_WORD: char = '\u{e001}';
const WILDCARDS: [char; 2] = [UNKNOWN, UNKNOWN_WORD];

pub(crate) fn has_wildcard(text: &str) -> bool {
    text.contains(WILDCARDS)
}

/// Whether two names may be the same, where either may have wildcards.
pub(crate) fn may_equal(one: &str, other: &str) -> bool {
    fn ends(text: &str) -> Option<(&str, &str)> {
        Some((text.split_once(WILDCARDS)?.0, text.rsplit_once(WILDCARDS)?.1))
    }
    match (ends(one), ends(other)) {
        (None, None) => one == other,
        (Some((start, end)), None) => other.starts_with(start) && other.ends_with(end),
        (None, Some(_)) => may_equal(other, one),
        (Some(one), Some(other)) => {
            (one.0.starts_with(other.0) || other.0.starts_with(one.0))
                && (one.1.ends_with(other.1) || other.1.ends_with(one.1))
        }
    }
}

pub(crate) fn replace_wildcards(text: &str, with: &str) -> String {
    text.replace(WILDCARDS, with)
}
