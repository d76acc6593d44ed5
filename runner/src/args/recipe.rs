//! The flags that describe a recipe.

use std::path::PathBuf;

use clap::Args;
use engine::{MaxAge, OnFailure, Snapshots};
use liquibase_bridge::{reduced_url, target_of};
use project::{
    BackendChoice, CacheRequest, Caller, ProjectConfig, ProjectRequest, RecipeRequest, Scope, SqlRequest,
    config as file,
};
use stage::Target;

#[derive(Args)]
pub(crate) struct RecipeArgs {
    /// A recipe of pgstrata.yaml [default: its only one; without the file, what the project runs as it starts]
    recipe: Option<String>,
    #[command(flatten)]
    project: ProjectArgs,
    #[command(flatten)]
    liquibase: LiquibaseArgs,
    #[command(flatten)]
    sql: SqlArgs,
    #[command(flatten)]
    start: StartArgs,
    #[command(flatten)]
    server: ServerArgs,
    #[command(flatten)]
    cache: CacheArgs,
}

#[derive(Args)]
#[command(next_help_heading = "Project")]
pub(crate) struct ProjectArgs {
    /// The module's folder [default: the one application that has a changelog]
    #[arg(long, value_name = "FOLDER")]
    module: Option<String>,
    /// The framework's profiles, also from `PGSTRATA_PROFILE` [default: those that the application starts with]
    #[arg(long, value_name = "A,B")]
    profile: Option<String>,
    /// Whose resources, class path and server, also from `PGSTRATA_SCOPE` [default: test for run and serve, else main]
    #[arg(long)]
    scope: Option<Scope>,
    /// One of several data sources of Quarkus or Micronaut, files of Dropwizard, or executions of Liquibase's plugin
    #[arg(long, value_name = "NAME")]
    data_source: Option<String>,
    /// Start neither Maven nor Gradle
    #[arg(long)]
    no_build: bool,
    /// Build the Spring Boot application and start it until its context is ready, in the place of running its changelog
    #[arg(long)]
    start_application: bool,
}

#[derive(Args)]
#[command(next_help_heading = "SQL")]
struct SqlArgs {
    /// SQL files, a step each, in natural order. They run before a changelog whose flag comes later
    #[arg(long, value_name = "FILE|FOLDER|GLOB")]
    sql: Vec<String>,
    /// A psql variable
    #[arg(long, value_name = "NAME=VALUE", value_parser = pair)]
    sql_var: Vec<(String, String)>,
    /// The encoding of SQL files that have no byte-order mark [default: UTF-8]
    #[arg(long, value_name = "NAME")]
    sql_encoding: Option<String>,
}

#[derive(Args)]
#[command(next_help_heading = "Starting point")]
struct StartArgs {
    /// Start from this state, and not from a new cluster
    #[arg(long, value_name = "STATE|REF")]
    from: Option<String>,
    /// Run nothing on top of it
    #[arg(long, conflicts_with_all = ["recipe", "changelog_file", "sql", "module"])]
    no_steps: bool,
    /// Read the inputs from this Git revision, and not from the work tree
    #[arg(long, value_name = "REV")]
    git_ref: Option<String>,
}

#[derive(Args)]
#[command(next_help_heading = "Liquibase")]
struct LiquibaseArgs {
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
    #[arg(short = 'D', value_name = "NAME=VALUE", value_parser = pair)]
    properties: Vec<(String, String)>,
    /// Stop after this many changesets
    #[arg(long, value_name = "N", conflicts_with = "to_tag")]
    count: Option<u32>,
    /// Stop at this tag
    #[arg(long, value_name = "TAG")]
    to_tag: Option<String>,
    /// Any other option of Liquibase's, as in `--liquibase-arg=--strict=true`
    #[arg(long, value_name = "OPTION", allow_hyphen_values = true)]
    liquibase_arg: Vec<String>,
    /// The Liquibase home [default: the project's Liquibase, else `LIQUIBASE_HOME`, else the one on PATH, else a download]
    #[arg(long = "liquibase", value_name = "FOLDER")]
    home: Option<PathBuf>,
}

#[derive(Args)]
#[command(next_help_heading = "Server")]
struct ServerArgs {
    /// Which of the project's containers to take the server from: a Compose service, a file, `FILE:SERVICE`, or none
    #[arg(long, value_name = "NAME")]
    server_from: Option<String>,
    /// A version such as 17, or a folder of PostgreSQL's programs [default: the project's, else this machine's]
    #[arg(long, value_name = "VERSION|FOLDER")]
    postgres: Option<String>,
    /// Extensions that the server must have, such as postgis,vector. If no installed one has them, one is downloaded
    #[arg(long, value_name = "A,B")]
    extensions: Vec<String>,
    /// Run the server in a container of this image, such as postgres:17
    #[arg(long, conflicts_with = "postgres")]
    image: Option<String>,
    /// The database's name [default: the one in Liquibase's URL, else the project's server's, else postgres]
    #[arg(long, value_name = "NAME")]
    database: Option<String>,
    /// The superuser's name [default: Liquibase's user, else the project's server's, else postgres]
    #[arg(long, value_name = "NAME")]
    username: Option<String>,
    /// A JDBC URL to take the database's name, the user and the session's parameters from. It is never connected to
    #[arg(long, value_name = "URL")]
    url: Option<String>,
}

#[derive(Args)]
#[command(next_help_heading = "Cache")]
struct CacheArgs {
    /// Which states to capture [default: auto]
    #[arg(long, value_name = "WHEN", env = "PGSTRATA_SNAPSHOTS", hide_env_values = true)]
    snapshots: Option<Snapshots>,
    /// How states are kept and cloned [default: auto]
    #[arg(long, value_name = "NAME", env = "PGSTRATA_BACKEND", hide_env_values = true)]
    backend: Option<BackendChoice>,
    /// Cache steps that run commands or read the server's files, as if they always gave the same result
    #[arg(long)]
    assume_repeatable: bool,
    /// Resume even where a later step might notice what the earlier ones left in their session
    #[arg(long)]
    assume_resumable: bool,
    /// How long a state holds if a step read the clock: a time such as 12h, `day` or `none` [default: day]
    #[arg(long, value_name = "TIME", env = "PGSTRATA_MAX_AGE", hide_env_values = true)]
    max_age: Option<MaxAge>,
    /// Ask the project again, run every step again and replace its states, as for SQL that asks another server
    #[arg(long)]
    refresh: bool,
    /// What to keep of a failed step [default: conservative]
    #[arg(long, value_name = "MODE", env = "PGSTRATA_ON_FAILURE", hide_env_values = true)]
    on_failure: Option<OnFailure>,
}

impl RecipeArgs {
    /// The name that was given in the place of a recipe's, if it is not one.
    pub(crate) fn name_of_no_recipe(&self, project: &ProjectConfig) -> Option<&str> {
        self.recipe.as_deref().filter(|name| !project.settings.recipes.contains_key(*name))
    }

    /// `sql_before_changelog` is how many `--sql` flags come before the flag that names the changelog.
    pub(crate) fn request(&self, sql_before_changelog: usize) -> RecipeRequest {
        let mut liquibase = self.liquibase.settings();
        liquibase.args.extend(self.server.url_option());
        RecipeRequest {
            recipe: self.recipe.clone(),
            project: self.project.request(),
            liquibase,
            liquibase_home: self.liquibase.home.clone(),
            sql: SqlRequest {
                sources: self.sql.sql.clone(),
                before_changelog: sql_before_changelog,
                variables: self.sql.sql_var.clone(),
                encoding: self.sql.sql_encoding.clone(),
            },
            from: self.start.from.clone(),
            no_steps: self.start.no_steps,
            git_ref: self.start.git_ref.clone(),
            server: self.server.settings(),
            cache: CacheRequest {
                snapshots: self.cache.snapshots,
                backend: self.cache.backend,
                assume_repeatable: self.cache.assume_repeatable,
                assume_resumable: self.cache.assume_resumable,
                max_age: self.cache.max_age,
                refresh: self.cache.refresh,
                on_failure: self.cache.on_failure,
            },
        }
    }
}

impl ProjectArgs {
    pub(crate) fn request(&self) -> ProjectRequest {
        ProjectRequest {
            module: self.module.clone(),
            profiles: self.profile.clone(),
            scope: self.scope,
            data_source: self.data_source.clone(),
            no_build: self.no_build,
            start_application: self.start_application,
            caller: Caller::default(),
        }
    }
}

impl LiquibaseArgs {
    fn settings(&self) -> file::Liquibase {
        file::Liquibase {
            changelog_file: self.changelog_file.clone(),
            defaults_file: self.defaults_file.clone(),
            search_path: self.search_path.iter().cloned().collect(),
            contexts: self.contexts.iter().cloned().collect(),
            label_filter: self.label_filter.clone(),
            classpath: self.classpath.iter().cloned().collect(),
            default_schema_name: self.default_schema_name.clone(),
            liquibase_schema_name: self.liquibase_schema_name.clone(),
            properties: self.properties.iter().cloned().collect(),
            count: self.count,
            to_tag: self.to_tag.clone(),
            args: self.liquibase_arg.clone(),
        }
    }
}

impl ServerArgs {
    /// The URL for Liquibase, without its host and its login. A parameter that is not known keeps its name, for the error.
    fn url_option(&self) -> Option<String> {
        let url = self.url.as_deref().filter(|url| url.contains("postgresql:"))?;
        let Target { database, unknown_parameters, .. } = target_of(Some(url), None);
        let reduced = reduced_url(database.as_deref(), url);
        let separator = |url: &str| if url.contains('?') { '&' } else { '?' };
        Some(
            unknown_parameters
                .iter()
                .fold(format!("--url={reduced}"), |url, name| format!("{url}{}{name}", separator(&url))),
        )
    }

    fn settings(&self) -> file::Server {
        let Target { database, username, .. } = target_of(self.url.as_deref(), None);
        file::Server {
            from: self.server_from.clone(),
            postgres: self.postgres.clone(),
            extensions: self.extensions.clone(),
            image: self.image.clone(),
            database: self.database.clone().or(database),
            username: self.username.clone().or(username),
            ..file::Server::default()
        }
    }
}

fn pair(text: &str) -> Result<(String, String), &'static str> {
    text.split_once('=').map(|(name, value)| (name.into(), value.into())).ok_or("it takes NAME=VALUE")
}
