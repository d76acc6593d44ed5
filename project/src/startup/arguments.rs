//! The user's settings as the arguments of a Spring Boot application.

use crate::settings::LayeredSettings;
use crate::{Error, Result, config};

/// The bridge's name for a setting, and its key under `spring.liquibase`.
const KEYS: [(&str, &str); 8] = [
    ("changeLog", "change-log"),
    ("contexts", "contexts"),
    ("labels", "label-filter"),
    ("defaultSchema", "default-schema"),
    ("liquibaseSchema", "liquibase-schema"),
    ("liquibaseTablespace", "liquibase-tablespace"),
    ("changeLogTable", "database-change-log-table"),
    ("changeLogLockTable", "database-change-log-lock-table"),
];

pub(crate) fn arguments(
    profiles: &[String],
    overrides: &LayeredSettings,
    given: &config::Liquibase,
) -> Result<Vec<String>> {
    if given.count.is_some() || given.to_tag.is_some() {
        return Err(Error::usage(
            "an application that is started runs its whole changelog",
            "Leave out --count and --to-tag, or --start-application.",
        ));
    }
    let mut arguments =
        Vec::from_iter((!profiles.is_empty()).then(|| format!("--spring.profiles.active={}", profiles.join(","))));
    for (name, key) in KEYS {
        arguments.extend(overrides.settings.get(name).map(|value| format!("--spring.liquibase.{key}={value}")));
    }
    arguments.extend(
        overrides.parameters.iter().map(|(name, value)| format!("--spring.liquibase.parameters.[{name}]={value}")),
    );
    Ok(arguments)
}
