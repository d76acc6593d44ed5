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
    match (Affixes::of(one), Affixes::of(other)) {
        (None, None) => one == other,
        (Some(Affixes { prefix, suffix }), None) => other.starts_with(prefix) && other.ends_with(suffix),
        (None, Some(_)) => may_equal(other, one),
        (Some(one), Some(other)) => {
            (one.prefix.starts_with(other.prefix) || other.prefix.starts_with(one.prefix))
                && (one.suffix.ends_with(other.suffix) || other.suffix.ends_with(one.suffix))
        }
    }
}

pub(crate) fn replace_wildcards(text: &str, with: &str) -> String {
    text.replace(WILDCARDS, with)
}

/// The text before the first wildcard and after the last.
struct Affixes<'a> {
    prefix: &'a str,
    suffix: &'a str,
}

impl<'a> Affixes<'a> {
    fn of(text: &'a str) -> Option<Self> {
        Some(Self { prefix: text.split_once(WILDCARDS)?.0, suffix: text.rsplit_once(WILDCARDS)?.1 })
    }
}
