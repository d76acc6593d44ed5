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

pub(crate) struct DetectedFramework {
    pub(crate) framework: Framework,
    pub(crate) version: String,
}

/// What shows that a project uses a framework.
struct Marker {
    framework: Framework,
    /// The name of one of its jars, up to the version.
    jar_prefix: &'static str,
    in_build_file: &'static str,
}

/// Spring Boot comes last, because the others may bring parts of Spring along.
const MARKERS: [Marker; 4] = [
    Marker { framework: Framework::Quarkus, jar_prefix: "quarkus-liquibase-", in_build_file: "quarkus-liquibase" },
    Marker {
        framework: Framework::Micronaut,
        jar_prefix: "micronaut-liquibase-",
        in_build_file: "micronaut-liquibase",
    },
    Marker {
        framework: Framework::Dropwizard,
        jar_prefix: "dropwizard-migrations-",
        in_build_file: "dropwizard-migrations",
    },
    Marker { framework: Framework::SpringBoot, jar_prefix: "spring-boot-", in_build_file: "springframework.boot" },
];

impl Framework {
    pub(crate) fn detect(jars: &[PathBuf]) -> Option<DetectedFramework> {
        MARKERS.iter().find_map(|marker| {
            let mut versions = jars
                .iter()
                .filter_map(|jar| walk::file_name(jar).strip_prefix(marker.jar_prefix)?.strip_suffix(".jar"));
            let version = versions.find(|rest| rest.starts_with(|c: char| c.is_ascii_digit()))?;
            Some(DetectedFramework { framework: marker.framework, version: version.into() })
        })
    }

    pub(crate) fn named_in(build_file: &str) -> Option<Self> {
        MARKERS.iter().find(|marker| build_file.contains(marker.in_build_file)).map(|marker| marker.framework)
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
