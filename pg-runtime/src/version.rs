//! Reading and comparing PostgreSQL version numbers.

/// What is downloaded if no version is asked for.
pub(crate) const DEFAULT_MAJOR: &str = "17";

/// The number before the first dot of a version.
pub fn major_version(version: &str) -> u32 {
    version.split(|c: char| !c.is_ascii_digit()).next().and_then(|major| major.parse().ok()).unwrap_or(0)
}

/// The version in a text such as `postgres (PostgreSQL) 17.2 (Debian 17.2-1)`.
pub(crate) fn extract_version(text: &str) -> Option<String> {
    let word = text.split_whitespace().find(|word| word.starts_with(|c: char| c.is_ascii_digit()))?;
    Some(word.chars().take_while(|c| c.is_ascii_alphanumeric() || *c == '.').collect())
}

pub(crate) fn matches_version(version: &str, wanted: &str) -> bool {
    format!("{version}.").starts_with(&format!("{wanted}."))
}
