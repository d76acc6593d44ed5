//! Comparing the names of settings, which Liquibase accepts in many spellings.

use host::normal_name;

/// Whether a key, in any of Liquibase's spellings, means the setting with this normal name.
pub(crate) fn key_matches(key: &str, wanted: &str) -> bool {
    let prefixes = ["", "liquibase", "liquibasecommand", "liquibasecommandupdate"];
    normal_name(key).strip_suffix(wanted).is_some_and(|prefix| prefixes.contains(&prefix))
}
