//! Detecting a project's framework from its jars or its build files.

use std::path::PathBuf;

use serde::Serialize;

use crate::walk;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, derive_more::Display)]
#[serde(rename_all = "kebab-case")]
pub enum Framework {
    #[display("Spring Boot")]
    SpringBoot,
    Quarkus,
    Micronaut,
    Dropwizard,
    #[display("Liquibase's Maven plugin")]
    MavenPlugin,
    #[display("Liquibase's Gradle plugin")]
    GradlePlugin,
}

/// The name of a jar that shows each, up to the version. Spring Boot comes last, because the others may bring parts of
/// Spring along.
const MARKER_JARS: [(Framework, &str); 4] = [
    (Framework::Quarkus, "quarkus-liquibase"),
    (Framework::Micronaut, "micronaut-liquibase"),
    (Framework::Dropwizard, "dropwizard-migrations"),
    (Framework::SpringBoot, "spring-boot"),
];

impl Framework {
    /// Also gives its version.
    pub(crate) fn detect(jars: &[PathBuf]) -> Option<(Self, String)> {
        MARKER_JARS.into_iter().find_map(|(framework, name)| {
            let ends = jars.iter().filter_map(|jar| walk::file_name(jar).strip_prefix(name)?.strip_prefix('-'));
            let mut versions = ends.filter_map(|end| end.strip_suffix(".jar"));
            Some((framework, versions.find(|version| version.starts_with(|c: char| c.is_ascii_digit()))?.into()))
        })
    }

    pub(crate) fn named_in(build_file: &str) -> Option<Self> {
        let word = |framework, jar| if framework == Self::SpringBoot { "springframework.boot" } else { jar };
        MARKER_JARS
            .into_iter()
            .find_map(|(framework, jar)| build_file.contains(word(framework, jar)).then_some(framework))
    }

    /// Its name in the bridge, if the bridge can query its settings.
    pub(crate) fn bridge_name(self, version: &str) -> Option<&'static str> {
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
