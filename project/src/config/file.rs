//! `pgstrata.yaml`, and the user's configuration file, which has the same keys.

use std::collections::BTreeMap;
use std::fmt;
use std::io::Read;
use std::num::NonZeroU16;
use std::path::{Path, PathBuf};

use engine::{MaxAge, OnFailure, RemoteMode, Snapshots};
use serde::de::{self, Deserializer, SeqAccess, Visitor};
use serde::{Deserialize, Serialize};

use crate::{BackendChoice, CheckSettings, Error, Scope, yaml};

pub const NAME: &str = "pgstrata.yaml";
const MAX_BYTES: u64 = 1 << 20;
/// A key that is less like any known one than this gets no suggestion.
const MIN_SIMILARITY: f64 = 0.6;

/// Settings and recipes for pgstrata. Paths start at the file's folder.
#[derive(Clone, Debug, Default, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema), schemars(title = "pgstrata.yaml"))]
#[serde(deny_unknown_fields, rename_all = "camelCase")]
pub struct File {
    /// The folder that holds the states and instances.
    pub store: Option<PathBuf>,
    /// How states are kept and cloned.
    pub backend: Option<BackendChoice>,
    /// Download nothing.
    pub offline: Option<bool>,
    /// Start no build tool.
    pub no_build: Option<bool>,
    /// Keep Liquibase's JVM for the next command. By default it is kept unless `CI` is set.
    pub resident_jvm: Option<bool>,
    /// Clone a much-used state ahead of time, on the copy backend. By default that is done.
    pub spare_clones: Option<bool>,
    /// Have `pgstrata liquibase` provide the database if nothing listens at Liquibase's loopback URL.
    pub stand_in: Option<bool>,
    /// The URL of a shared cache.
    pub remote: Option<String>,
    /// Whether a prepare only takes from it, or also pushes to it.
    pub remote_mode: Option<RemoteMode>,
    /// How long it may keep silent, as in 5s.
    pub remote_timeout: Option<String>,
    /// The Liquibase home.
    pub liquibase: Option<PathBuf>,
    /// Which states to capture.
    pub snapshots: Option<Snapshots>,
    /// What to keep of a failed step.
    pub on_failure: Option<OnFailure>,
    /// How long a state holds if a step read the clock: a time such as 12h, `day` for the calendar day, or `none`.
    #[cfg_attr(test, schemars(with = "Option<tests::Scalar>"))]
    pub max_age: Option<MaxAge>,
    /// The server of every recipe, as far as the recipe says nothing else.
    #[serde(default)]
    pub server: Server,
    /// The severities and waivers of `pgstrata check`.
    pub check: Option<CheckSettings>,
    /// The recipe to use when none is named. A single recipe, or one named `default`, needs no such key.
    pub default: Option<String>,
    /// The recipes, by name.
    #[serde(default)]
    pub recipes: BTreeMap<String, Recipe>,
}

/// A server and the stages that are run on it.
#[derive(Clone, Debug, Default, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields, rename_all = "camelCase")]
pub struct Recipe {
    #[serde(default)]
    pub server: Server,
    /// A ref or a state to start from, in the place of a new cluster.
    pub from: Option<String>,
    /// In the order in which they are run.
    #[serde(default)]
    pub stages: Vec<Stage>,
    pub snapshots: Option<Snapshots>,
    pub on_failure: Option<OnFailure>,
    /// Cache steps that run commands or read the server's files.
    #[serde(default)]
    pub assume_repeatable: bool,
    /// Resume even where a later step might notice what the earlier ones left in their session.
    #[serde(default)]
    pub assume_resumable: bool,
    /// How long a state holds if a step read the clock: a time such as 12h, `day` for the calendar day, or `none`.
    #[cfg_attr(test, schemars(with = "Option<tests::Scalar>"))]
    pub max_age: Option<MaxAge>,
}

/// A PostgreSQL server and its new cluster.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields, rename_all = "camelCase")]
pub struct Server {
    /// Which of the project's containers gives what is not set here: a Compose service, a file, `FILE:SERVICE`, or `none`.
    pub from: Option<String>,
    /// The file that gives the Compose file its variables, in the place of `.env`.
    pub env_file: Option<String>,
    /// A version such as 17, or a folder of programs.
    #[cfg_attr(test, schemars(with = "Option<tests::Scalar>"))]
    pub postgres: Option<String>,
    /// Extensions that the server must have, such as postgis and vector, or the compression methods lz4 and zstd. If no
    /// installed PostgreSQL has them, one is downloaded. Creating them is left to the changelog.
    #[serde(default, deserialize_with = "texts")]
    #[cfg_attr(test, schemars(with = "tests::Texts"))]
    pub extensions: Vec<String>,
    /// A Docker image, in the place of `postgres`.
    pub image: Option<String>,
    pub database: Option<String>,
    pub username: Option<String>,
    /// The port of the database that `pgstrata up` keeps. Other commands take a free one.
    #[serde(default, deserialize_with = "port")]
    pub port: Option<NonZeroU16>,
    /// UTF8 by default.
    pub encoding: Option<String>,
    /// By default that of the project's container, else C.UTF-8.
    pub locale: Option<String>,
    /// Lines for postgresql.conf.
    #[serde(default)]
    #[cfg_attr(test, schemars(with = "BTreeMap<String, tests::Scalar>"))]
    pub settings: BTreeMap<String, String>,
}

/// One of `sql`, `initdb`, `command`, `liquibase` and `project`. A `liquibase` beside a `project` overrides its settings.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields)]
pub struct Stage {
    /// Files, folders and globs; each file is a step.
    #[serde(default, deserialize_with = "texts")]
    #[cfg_attr(test, schemars(with = "tests::Texts"))]
    pub sql: Vec<String>,
    /// For `sql`, psql's variables. For `initdb` and `command`, environment variables.
    #[serde(default)]
    #[cfg_attr(test, schemars(with = "BTreeMap<String, tests::Scalar>"))]
    pub variables: BTreeMap<String, String>,
    /// The encoding of those SQL files that have no byte-order mark.
    pub encoding: Option<String>,
    /// A folder that is run as the postgres image runs `docker-entrypoint-initdb.d`, with its shell scripts. Or a
    /// list of files, which are run so in their order.
    #[serde(default, deserialize_with = "texts")]
    #[cfg_attr(test, schemars(with = "tests::Texts"))]
    pub initdb: Vec<String>,
    /// A program and its arguments. It gets the database as the command of `pgstrata run` does.
    #[serde(default, deserialize_with = "some_texts")]
    #[cfg_attr(test, schemars(with = "Option<Vec<tests::Scalar>>"))]
    pub command: Option<Vec<String>>,
    /// The files, folders and globs that the program reads. Without this key, a `command` is not cached.
    #[serde(default, deserialize_with = "some_texts")]
    #[cfg_attr(test, schemars(with = "Option<tests::Texts>"))]
    pub inputs: Option<Vec<String>>,
    /// The names of the environment variables that its result depends on.
    #[serde(default, deserialize_with = "texts")]
    #[cfg_attr(test, schemars(with = "tests::Texts"))]
    pub env: Vec<String>,
    /// The `command` applies only what a database lacks, so `pgstrata up` may run it again on your rows.
    #[serde(default)]
    pub incremental: bool,
    pub project: Option<Project>,
    pub liquibase: Option<Liquibase>,
}

/// What a Maven or Gradle project's own start-up has Liquibase do.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields, rename_all = "camelCase")]
pub struct Project {
    /// The module's folder. By default the one application that has a changelog.
    pub module: Option<String>,
    /// The framework's profiles. By default those that the application starts with.
    #[serde(default, alias = "profile", deserialize_with = "texts")]
    #[cfg_attr(test, schemars(with = "tests::Texts"))]
    pub profiles: Vec<String>,
    /// By default `test` for `run` and `serve`, and else `main`.
    pub scope: Option<Scope>,
    /// One of several data sources of Quarkus or Micronaut, configuration files of Dropwizard, or executions of a plugin.
    pub data_source: Option<String>,
    /// Build the Spring Boot application and start it, in the place of running its changelog.
    #[serde(default)]
    pub start_application: bool,
    /// The application's settings that pgstrata cannot reproduce, and is to do without.
    #[serde(default, deserialize_with = "texts")]
    #[cfg_attr(test, schemars(with = "tests::Texts"))]
    pub ignore_settings: Vec<String>,
    /// Do without the dependencies that the build cannot resolve.
    #[serde(default)]
    pub allow_missing_dependencies: bool,
}

/// Liquibase's inputs, under its own names.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields, rename_all = "camelCase")]
pub struct Liquibase {
    /// With `classpath:` in front, files are found and named as under Spring.
    pub changelog_file: Option<String>,
    pub defaults_file: Option<String>,
    #[serde(default, deserialize_with = "texts")]
    #[cfg_attr(test, schemars(with = "tests::Texts"))]
    pub search_path: Vec<String>,
    #[serde(default, deserialize_with = "texts")]
    #[cfg_attr(test, schemars(with = "tests::Texts"))]
    pub contexts: Vec<String>,
    pub label_filter: Option<String>,
    #[serde(default, deserialize_with = "texts")]
    #[cfg_attr(test, schemars(with = "tests::Texts"))]
    pub classpath: Vec<String>,
    pub default_schema_name: Option<String>,
    pub liquibase_schema_name: Option<String>,
    /// Changelog properties.
    #[serde(default)]
    #[cfg_attr(test, schemars(with = "BTreeMap<String, tests::Scalar>"))]
    pub properties: BTreeMap<String, String>,
    /// Stop after this many changesets.
    pub count: Option<u32>,
    /// Stop at this tag.
    #[cfg_attr(test, schemars(with = "Option<tests::Scalar>"))]
    pub to_tag: Option<String>,
    /// Any other options of Liquibase's.
    #[serde(default)]
    pub args: Vec<String>,
}

impl File {
    /// A missing file counts as an empty one.
    pub fn read(path: &Path) -> crate::Result<Self> {
        let invalid = |line, message: &str, hint: &str| Error::Config {
            file: path.into(),
            line,
            message: message.into(),
            hint: hint.into(),
        };
        let mut bytes = Vec::new();
        match fs_err::File::open(path).and_then(|file| file.take(MAX_BYTES + 1).read_to_end(&mut bytes)) {
            Err(error) if error.kind() == std::io::ErrorKind::NotFound => return Ok(Self::default()),
            Ok(length) if length as u64 > MAX_BYTES => {
                return Err(invalid(None, "it has more than 1 MiB", "Keep SQL in files of its own."));
            }
            read => read?,
        };
        let text = host::Charset::Utf8.decode(&bytes, path)?;
        let parsed =
            yaml::parse::<Option<Self>>(&text).map_err(|yaml::Error { line, message, hint }| {
                match suggestion(&message) {
                    Some(Suggestion { complaint, hint }) => invalid(line, complaint, &hint),
                    None => invalid(line, &message, hint.unwrap_or("docs/configuration.md lists the keys.")),
                }
            })?;
        let mut file = parsed.unwrap_or_default();
        let folder = path.parent().unwrap_or(path);
        file.store = file.store.map(|store| folder.join(store));
        file.liquibase = file.liquibase.map(|home| folder.join(home));
        if let Some(path) = file.remote.as_deref().and_then(|url| url.strip_prefix("file://")) {
            file.remote = Some(format!("file://{}", folder.join(path).display()));
        }
        for server in file.recipes.values_mut().map(|recipe| &mut recipe.server).chain([&mut file.server]) {
            let is_folder = |text: &&mut String| {
                matches!(pg_runtime::PostgresChoice::parse(text.as_ref()), pg_runtime::PostgresChoice::Folder(_))
            };
            if let Some(programs) = server.postgres.as_mut().filter(is_folder) {
                *programs = folder.join(&*programs).to_string_lossy().into();
            }
        }
        Ok(file)
    }

    /// This file's settings, and the other's where this one has none.
    #[must_use]
    pub fn over(self, other: Self) -> Self {
        Self {
            store: self.store.or(other.store),
            backend: self.backend.or(other.backend),
            resident_jvm: self.resident_jvm.or(other.resident_jvm),
            spare_clones: self.spare_clones.or(other.spare_clones),
            stand_in: self.stand_in.or(other.stand_in),
            remote: self.remote.or(other.remote),
            remote_mode: self.remote_mode.or(other.remote_mode),
            remote_timeout: self.remote_timeout.or(other.remote_timeout),
            offline: self.offline.or(other.offline),
            no_build: self.no_build.or(other.no_build),
            liquibase: self.liquibase.or(other.liquibase),
            snapshots: self.snapshots.or(other.snapshots),
            on_failure: self.on_failure.or(other.on_failure),
            max_age: self.max_age.or(other.max_age),
            server: self.server.over(other.server),
            check: self.check.or(other.check),
            ..self
        }
    }
}

impl Server {
    /// This server's settings, and the other's where it has none. `postgres` and `image` are inherited together,
    /// and the extensions add up.
    #[must_use]
    pub fn over(self, other: Self) -> Self {
        let has_choice = self.postgres.is_some() || self.image.is_some();
        Self {
            from: self.from.or(other.from),
            env_file: self.env_file.or(other.env_file),
            postgres: if has_choice { self.postgres } else { other.postgres },
            extensions: other.extensions.into_iter().chain(self.extensions).collect(),
            image: if has_choice { self.image } else { other.image },
            database: self.database.or(other.database),
            username: self.username.or(other.username),
            port: self.port.or(other.port),
            encoding: self.encoding.or(other.encoding),
            locale: self.locale.or(other.locale),
            settings: other.settings.into_iter().chain(self.settings).collect(),
        }
    }
}

struct Suggestion<'a> {
    complaint: &'a str,
    hint: String,
}

/// Splits serde's complaint about an unknown word into the complaint itself and the nearest known word.
fn suggestion(message: &str) -> Option<Suggestion<'_>> {
    let (complaint, known) =
        message.split_once(", expected ").filter(|(complaint, _)| complaint.contains("unknown "))?;
    let wrong = complaint.split('`').nth(1)?.to_lowercase();
    let similarity = |word: &&str| strsim::jaro_winkler(&wrong, &word.to_lowercase());
    let nearest =
        known.split('`').skip(1).step_by(2).max_by(|left, right| similarity(left).total_cmp(&similarity(right)))?;
    let hint = if similarity(&nearest) < MIN_SIMILARITY {
        format!("Expected {known}.")
    } else {
        format!("Did you mean `{nearest}`?")
    };
    Some(Suggestion { complaint, hint })
}

/// A number, with or without the quotes that a Compose file has around one.
fn port<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<NonZeroU16>, D::Error> {
    let wrong = |text: &str| de::Error::custom(format!("the port {text:?} is no number from 1 to 65535"));
    Option::<String>::deserialize(deserializer)?.map(|text| text.parse().map_err(|_| wrong(&text))).transpose()
}

fn some_texts<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<Vec<String>>, D::Error> {
    texts(deserializer).map(Some)
}

/// One text, or a list of them.
fn texts<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Vec<String>, D::Error> {
    struct Texts;
    impl<'de> Visitor<'de> for Texts {
        type Value = Vec<String>;

        fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
            formatter.write_str("a text or a list of texts")
        }

        fn visit_str<E: de::Error>(self, text: &str) -> Result<Self::Value, E> {
            Ok(vec![text.into()])
        }

        fn visit_seq<A: SeqAccess<'de>>(self, mut list: A) -> Result<Self::Value, A::Error> {
            std::iter::from_fn(|| list.next_element().transpose()).collect()
        }
    }
    deserializer.deserialize_any(Texts)
}

#[cfg(test)]
mod tests {
    use schemars::JsonSchema;

    #[derive(JsonSchema)]
    #[schemars(untagged)]
    #[expect(dead_code, reason = "only its schema is used")]
    pub(super) enum Scalar {
        Text(String),
        Number(f64),
        Flag(bool),
    }

    #[derive(JsonSchema)]
    #[schemars(untagged)]
    #[expect(dead_code, reason = "only its schema is used")]
    pub(super) enum Texts {
        One(String),
        Many(Vec<String>),
    }

    #[test]
    fn the_schema_is_current() {
        let schema = serde_json::to_string_pretty(&schemars::schema_for!(super::File)).unwrap();
        let path = concat!(env!("CARGO_MANIFEST_DIR"), "/../docs/pgstrata.schema.json");
        if std::env::var_os("PGSTRATA_TEST_BLESS").is_some() {
            fs_err::write(path, format!("{schema}\n")).unwrap();
        }
        assert!(fs_err::read_to_string(path).unwrap() == schema + "\n", "PGSTRATA_TEST_BLESS=1 rewrites the schema");
    }
}
