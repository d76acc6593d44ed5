//! What the name of an image tells of its server.

use crate::pattern::first_capture;

/// What a tag without a version stands for, as far as pgstrata can download it.
const NEWEST_MAJOR: u32 = 18;
/// The images whose entry point is that of `postgres`, or takes the same settings, by the end of their names.
const KNOWN: [(&str, Flavour); 6] = [
    ("postgres", Flavour::Plain),
    ("bitnami/postgresql", Flavour::Bitnami),
    ("bitnamilegacy/postgresql", Flavour::Bitnami),
    ("postgis/postgis", Flavour::Postgis),
    ("imresamu/postgis", Flavour::Postgis),
    ("pgvector/pgvector", Flavour::Pgvector),
];
/// Their names end as that of the official image does.
const LOOK_ALIKES: [&str; 4] = ["supabase/", "debezium/", "timescale/", "ubuntu/"];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Flavour {
    Plain,
    Bitnami,
    Postgis,
    Pgvector,
}

#[derive(Debug, PartialEq, Eq)]
pub(super) struct Image {
    /// `None` for an image that pgstrata does not know.
    pub(super) flavour: Option<Flavour>,
    pub(super) major: u32,
    pub(super) is_alpine: bool,
}

impl Image {
    pub(super) fn named(reference: &str) -> Self {
        let (name, tag) = split(reference);
        let is_it = |known: &str| name == known || name.ends_with(&format!("/{known}"));
        let flavour = KNOWN.iter().find(|(known, _)| is_it(known)).map(|(_, flavour)| *flavour);
        let version = first_capture(r"pg(\d+)", tag).or_else(|| first_capture(r"^(\d+)", tag));
        // A digest without a tag hides the version.
        let is_told = version.is_some() || !reference.contains('@');
        Self {
            flavour: flavour.filter(|_| is_told && !LOOK_ALIKES.iter().any(|other| name.contains(other))),
            major: version.and_then(|version| version.parse().ok()).unwrap_or(NEWEST_MAJOR),
            is_alpine: tag.contains("alpine"),
        }
    }

    /// Whether it seems to hold a PostgreSQL server, and not a tool for one.
    pub(super) fn is_server(reference: &str) -> bool {
        let last = split(reference).0.rsplit('/').next().unwrap_or_default();
        let has = |words: &[&str]| words.iter().any(|word| last.contains(word));
        has(&["postgres", "postgis", "pgvector", "timescaledb", "paradedb", "citus", "spilo"])
            && !has(&[
                "postgrest",
                "exporter",
                "backup",
                "client",
                "admin",
                "operator",
                "meta",
                "mcp",
                "dump",
                "keycloak",
            ])
    }
}

fn split(reference: &str) -> (&str, &str) {
    let reference = reference.split('@').next().unwrap_or(reference);
    let colon = reference.rfind('/').map_or(0, |slash| slash + 1);
    reference[colon..].find(':').map_or((reference, ""), |at| (&reference[..colon + at], &reference[colon + at + 1..]))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_gives_the_flavour_and_the_major_version() {
        let cases = [
            ("postgres:16.4-alpine", Some(Flavour::Plain), 16),
            ("mirror.example:5000/library/postgres", Some(Flavour::Plain), NEWEST_MAJOR),
            ("postgres:17@sha256:00", Some(Flavour::Plain), 17),
            ("postgres@sha256:00", None, NEWEST_MAJOR),
            ("docker.io/postgis/postgis:15-3.4", Some(Flavour::Postgis), 15),
            ("pgvector/pgvector:0.8.0-pg17", Some(Flavour::Pgvector), 17),
            ("timescale/timescaledb:2.17.2-pg16", None, 16),
            ("supabase/postgres:15.8.1", None, 15),
        ];
        for (name, flavour, major) in cases {
            let image = Image::named(name);
            assert_eq!((image.flavour, image.major, Image::is_server(name)), (flavour, major, true), "{name}");
        }
        assert!(!Image::is_server("postgrest/postgrest") && !Image::is_server("quay.io/postgres-exporter:1"));
    }
}
