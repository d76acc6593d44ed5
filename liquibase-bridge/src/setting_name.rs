//! Comparing the names of settings, which Liquibase accepts in many spellings.

/// Liquibase ignores case and separators in the name of a setting.
pub fn normal_name(name: &str) -> String {
    name.chars().filter(char::is_ascii_alphanumeric).map(|letter| letter.to_ascii_lowercase()).collect()
}

/// Whether a key, in any of Liquibase's spellings, means the setting with this normal name.
pub(crate) fn key_matches(key: &str, wanted: &str) -> bool {
    let prefixes = ["", "liquibase", "liquibasecommand", "liquibasecommandupdate"];
    normal_name(key).strip_suffix(wanted).is_some_and(|prefix| prefixes.contains(&prefix))
}
