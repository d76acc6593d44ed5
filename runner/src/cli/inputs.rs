//! The flags that describe a recipe and an instance.

use std::path::PathBuf;

use clap::builder::NonEmptyStringValueParser;
use clap::{Args, ValueEnum};
use liquibase_bridge::{Invocation, Limit, Target};
use pg_runtime::Choice;

use super::context::Context;
use crate::engine::InstanceOptions;
use crate::recipe::{Recipe, ServerRecipe, StageRecipe};
use crate::schedule::Snapshots;

#[derive(Args)]
pub(super) struct Inputs {
    #[command(flatten)]
    liquibase: LiquibaseInputs,
    #[command(flatten)]
    server: ServerInputs,
    #[command(flatten)]
    cache: CacheInputs,
}

#[derive(Args)]
#[command(next_help_heading = "Liquibase")]
struct LiquibaseInputs {
    /// The root changelog
    #[arg(long, value_name = "FILE")]
    changelog_file: Option<String>,
    /// Liquibase's settings [default: liquibase.properties]
    #[arg(long, value_name = "FILE")]
    defaults_file: Option<String>,
    /// Where changelogs are looked for, with commas between
    #[arg(long, value_name = "PATHS")]
    search_path: Option<String>,
    /// The contexts to match
    #[arg(long, value_name = "LIST")]
    contexts: Option<String>,
    /// The labels to match
    #[arg(long, value_name = "EXPRESSION")]
    label_filter: Option<String>,
    /// More jars and folders for Liquibase, with colons between
    #[arg(long, value_name = "PATHS")]
    classpath: Option<String>,
    /// The schema for objects that name none
    #[arg(long, value_name = "SCHEMA")]
    default_schema_name: Option<String>,
    /// The schema for Liquibase's own tables
    #[arg(long, value_name = "SCHEMA")]
    liquibase_schema_name: Option<String>,
    /// A changelog property
    #[arg(short = 'D', value_name = "NAME=VALUE")]
    properties: Vec<String>,
    /// Stop after this many changesets
    #[arg(long, value_name = "N", conflicts_with = "to_tag")]
    count: Option<u32>,
    /// Stop at this tag
    #[arg(long, value_name = "TAG")]
    to_tag: Option<String>,
    /// Any other option of Liquibase's, as in `--liquibase-arg=--strict=true`
    #[arg(long, value_name = "OPTION", allow_hyphen_values = true)]
    liquibase_arg: Vec<String>,
    /// The Liquibase home [default: `LIQUIBASE_HOME`, else the one on PATH, else a download]
    #[arg(long = "liquibase", value_name = "FOLDER")]
    home: Option<PathBuf>,
}

#[derive(Args)]
#[command(next_help_heading = "Server")]
struct ServerInputs {
    /// A version such as 17, or a folder of PostgreSQL's programs [default: this machine's, else a download]
    #[arg(long, value_name = "VERSION|FOLDER", env = "PGSTRATA_POSTGRES", hide_env_values = true)]
    postgres: Option<PathBuf>,
    /// Run the server in a container of this image, such as postgres:17
    #[arg(long, env = "PGSTRATA_IMAGE", hide_env_values = true)]
    image: Option<String>,
    /// The database's name [default: the one in Liquibase's URL, else postgres]
    #[arg(long, value_name = "NAME", env = "PGSTRATA_DATABASE", hide_env_values = true)]
    database: Option<String>,
    /// The superuser's name [default: Liquibase's user, else postgres]
    #[arg(long, value_name = "NAME", env = "PGSTRATA_USERNAME", hide_env_values = true)]
    username: Option<String>,
    /// A JDBC URL to take the database's name and the user from. It is never connected to
    #[arg(long, value_name = "URL")]
    url: Option<String>,
}

#[derive(Args)]
#[command(next_help_heading = "Cache")]
struct CacheInputs {
    /// Which states to capture [default: auto]
    #[arg(long, value_name = "WHEN", env = "PGSTRATA_SNAPSHOTS", hide_env_values = true)]
    snapshots: Option<Snapshots>,
    /// How states are kept and cloned [default: auto]
    #[arg(long, value_name = "NAME", env = "PGSTRATA_BACKEND", hide_env_values = true)]
    backend: Option<Backend>,
    /// Cache steps that run commands or read the server's files, as if they always gave the same result
    #[arg(long)]
    assume_repeatable: bool,
}

#[derive(Clone, Copy, ValueEnum)]
enum Backend {
    /// The first of btrfs, overlay and copy that works
    Auto,
    /// Copies files, with reflinks where the file system has them
    Copy,
    /// Mounts a writable layer over the state
    Overlay,
    /// Takes snapshots of subvolumes
    Btrfs,
}

#[derive(Args)]
#[command(next_help_heading = "Instance")]
pub(super) struct InstanceInputs {
    /// A name for the instance, unique in this project
    #[arg(long, value_parser = super::select::parse_name)]
    name: Option<String>,
    /// The port on 127.0.0.1 [default: a free one]
    #[arg(long, env = "PGSTRATA_PORT", hide_env_values = true)]
    port: Option<u16>,
    /// The superuser's password [default: a random one]
    #[arg(long, env = "PGSTRATA_PASSWORD", hide_env_values = true, value_parser = NonEmptyStringValueParser::new())]
    password: Option<String>,
    /// With --image, a Docker network for the container to join
    #[arg(long, value_name = "NAME")]
    network: Option<String>,
    /// The server's host name on that network [default: the instance's name, else postgres]
    #[arg(long, value_name = "NAME", requires = "network")]
    network_alias: Option<String>,
}

impl Inputs {
    pub(super) fn recipe(self, context: &Context) -> Recipe {
        let Self { liquibase, server, cache } = self;
        let from_url = Target::of(server.url.as_deref(), None);
        let home = liquibase.home.clone().or_else(|| context.host.environment.path("LIQUIBASE_HOME"));
        Recipe {
            project: context.project.clone(),
            server: ServerRecipe {
                postgres: server.postgres.as_deref().map(Choice::parse).unwrap_or_default(),
                image: server.image.filter(|image| !image.is_empty()),
                database: server.database.or(from_url.database),
                username: server.username.or(from_url.username),
                ..ServerRecipe::default()
            },
            stages: vec![StageRecipe::Liquibase { home, invocation: liquibase.invocation() }],
            snapshots: cache.snapshots.unwrap_or_default(),
            backend: cache.backend.and_then(|backend| match backend {
                Backend::Auto => None,
                Backend::Copy => Some(statefs::Backend::Copy),
                Backend::Overlay => Some(statefs::Backend::Overlay),
                Backend::Btrfs => Some(statefs::Backend::Btrfs),
            }),
            assume_repeatable: cache.assume_repeatable,
        }
    }
}

impl LiquibaseInputs {
    fn invocation(self) -> Invocation {
        let named = [
            ("changelog-file", self.changelog_file),
            ("defaults-file", self.defaults_file),
            ("search-path", self.search_path),
            ("contexts", self.contexts),
            ("label-filter", self.label_filter),
            ("classpath", self.classpath),
            ("default-schema-name", self.default_schema_name),
            ("liquibase-schema-name", self.liquibase_schema_name),
        ];
        let mut options: Vec<_> =
            named.into_iter().filter_map(|(name, value)| Some(format!("--{name}={}", value?))).collect();
        options.extend(self.properties.iter().map(|property| format!("-D{property}")).chain(self.liquibase_arg));
        Invocation { options, limit: self.count.map(Limit::Count).or(self.to_tag.map(Limit::Tag)).unwrap_or_default() }
    }
}

impl InstanceInputs {
    pub(super) fn options(self, keep: bool) -> InstanceOptions {
        let alias = self.network_alias.or(self.name.clone()).unwrap_or_else(|| "postgres".into());
        let network = self.network.map(|name| statefs::Network { name, alias });
        InstanceOptions {
            network,
            name: self.name,
            password: self.password,
            port: self.port.filter(|port| *port != 0),
            keep,
        }
    }
}
