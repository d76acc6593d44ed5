//! Detecting a project's framework from its jars or its build files.

use std::fmt;
use std::path::PathBuf;

use serde::Serialize;

use crate::walk;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Framework {
    SpringBoot,
    Quarkus,
    Micronaut,
    Dropwizard,
    MavenPlugin,
    GradlePlugin,
}

/// The start of a jar's name that shows each, and a word that its build files have. Some bring parts of Spring along.
const SIGNS: [(Framework, &str, &str); 4] = [
    (Framework::Quarkus, "quarkus-liquibase-", "quarkus-liquibase"),
    (Framework::Micronaut, "micronaut-liquibase-", "micronaut-liquibase"),
    (Framework::Dropwizard, "dropwizard-migrations-", "dropwizard-migrations"),
    (Framework::SpringBoot, "spring-boot-", "springframework.boot"),
];

impl Framework {
    /// With its version.
    pub(crate) fn among(jars: &[PathBuf]) -> Option<(Self, String)> {
        SIGNS.iter().find_map(|(framework, start, _)| {
            let versions = jars.iter().filter_map(|jar| walk::file_name(jar).strip_prefix(start)?.strip_suffix(".jar"));
            Some((*framework, versions.into_iter().find(|rest| rest.starts_with(|c: char| c.is_ascii_digit()))?.into()))
        })
    }

    pub(crate) fn named_in(build_file: &str) -> Option<Self> {
        SIGNS.iter().find(|(.., word)| build_file.contains(word)).map(|(framework, ..)| *framework)
    }

    /// Its name in the bridge, if it has settings that the bridge can ask for.
    pub(crate) fn askable_as(self, version: &str) -> Option<&'static str> {
        match self {
            // The way to resolve settings without an application came with 2.4.
            Self::SpringBoot if ["1.", "2.0.", "2.1.", "2.2.", "2.3."].iter().any(|old| version.starts_with(old)) => {
                None
            }
            Self::SpringBoot => Some("spring-boot"),
            Self::Quarkus => Some("quarkus"),
            Self::Micronaut => Some("micronaut"),
            Self::Dropwizard | Self::MavenPlugin | Self::GradlePlugin => None,
        }
    }
}

impl fmt::Display for Framework {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(match self {
            Self::SpringBoot => "Spring Boot",
            Self::Quarkus => "Quarkus",
            Self::Micronaut => "Micronaut",
            Self::Dropwizard => "Dropwizard",
            Self::MavenPlugin => "Liquibase's Maven plugin",
            Self::GradlePlugin => "Liquibase's Gradle plugin",
        })
    }
}
