//! An update as a project's framework or build plugin runs it: through Liquibase's Java API, on its class path.

use std::collections::BTreeMap;
use std::path::PathBuf;

use host::{Digest, Hasher, Host};
use stage::Target;

use crate::class_path::path_arguments;
use crate::{ClassPath, DriverProperties, FrameworkQuery, Limit, Settings, target_of};

const NON_INCREMENTAL_SETTINGS: [&str; 3] = ["clearChecksums", "dropFirst", "testRollback"];

#[derive(Clone, Debug)]
pub struct Application {
    /// The working folder of its JVM.
    pub folder: PathBuf,
    /// Variables that its JVM gets besides the caller's.
    pub variables: BTreeMap<String, String>,
    pub class_path: ClassPath,
    pub resource_accessor: ResourceAccessorKind,
    /// Folders that are searched besides the class path, as paths from the working folder.
    pub folders: Vec<PathBuf>,
    pub settings: Settings,
    pub connection: Connection,
    /// The framework's parameters, which are asked for again whenever Liquibase runs.
    pub framework_parameters: Option<FrameworkParameters>,
    /// Parameters that override the framework's.
    pub parameters: BTreeMap<String, String>,
}

/// What shapes the session that Liquibase gets.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Connection {
    pub properties: DriverProperties,
    /// What the pool runs on each new connection.
    pub init_sql: String,
}

/// Which `ResourceAccessor` finds the changelogs, which decides the file names in the history.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ResourceAccessorKind {
    Spring,
    /// On the class path, with the prefixes that Spring allows, for where Spring itself is not at hand.
    LikeSpring,
    Micronaut,
    ClassPathAndFolders,
    Folders,
}

#[derive(Clone, Debug)]
pub struct FrameworkParameters {
    pub query: FrameworkQuery,
    pub data_source: String,
    pub digest: Digest,
}

impl Application {
    /// The host as its JVM sees it.
    pub fn host(&self, host: &Host) -> Host {
        let mut host = host.in_folder(&self.folder);
        host.environment.variables.extend(self.variables.iter().map(|(name, value)| (name.into(), value.into())));
        host
    }

    /// Covers all that Liquibase is told, and all jars.
    pub fn digest(&self) -> Digest {
        let mut hasher = Hasher::new("application");
        let arguments = self.bridge_arguments(&Limit::None);
        arguments
            .iter()
            .fold(hasher.field("jars", self.class_path.digest()), |hasher, word| hasher.field("word", word));
        hasher.field("parameters", self.connection.properties.as_parameters()).field("init", &self.connection.init_sql);
        let Target { database, username, .. } = self.target();
        hasher.optional("database", database).optional("username", username).finish()
    }

    /// Whether a module, a jar or one of the folders has the root changelog.
    pub fn has_changelog(&self, host: &Host) -> std::io::Result<bool> {
        let Some(name) = self.settings.get("changeLog") else { return Ok(false) };
        if let Some(path) = name.strip_prefix("file:") {
            return Ok(self.folder.join(path).is_file());
        }
        let name = resource_name(name);
        Ok(self.class_path.files.source_of(name).is_some()
            || self.folders.iter().any(|folder| self.folder.join(folder).join(name).is_file())
            || self.class_path.libraries_digest(&[name.into()], host)? != Hasher::new("libraries").finish())
    }

    /// The database and the user count only if the application is configured for PostgreSQL.
    pub fn target(&self) -> Target {
        let url = self.settings.get("url");
        if url.is_some_and(|url| !url.contains("postgresql:")) {
            return Target::default();
        }
        let Target { database, username, .. } = target_of(url, self.settings.get("username"));
        let is_resolved = |name: &String| !name.contains("${");
        Target { database: database.filter(is_resolved), username: username.filter(is_resolved), ..Target::default() }
    }

    /// Whether the update does more than apply each changeset once, or its session cannot be given to a later run.
    pub(crate) fn must_run_whole(&self) -> bool {
        NON_INCREMENTAL_SETTINGS.iter().any(|name| self.settings.is(name)) || !self.connection.can_be_restored()
    }

    /// The same for a database with rows in it, which must be neither dropped first nor rolled back on trial.
    #[must_use]
    pub fn without_destructive_settings(&self) -> Self {
        let mut application = self.clone();
        application.settings.0.retain(|name, _| !NON_INCREMENTAL_SETTINGS.contains(&name.as_str()));
        application
    }

    /// The arguments of the bridge's `application` command.
    pub(crate) fn bridge_arguments(&self, limit: &Limit) -> Vec<String> {
        let resource_accessor = match self.resource_accessor {
            ResourceAccessorKind::Spring => "spring",
            ResourceAccessorKind::LikeSpring => "like-spring",
            ResourceAccessorKind::Micronaut => "micronaut",
            ResourceAccessorKind::ClassPathAndFolders => "class-path",
            ResourceAccessorKind::Folders => "folders",
        };
        let mut settings = self.settings.clone();
        settings.0.retain(|name, value| !["url", "username", "enabled"].contains(&name.as_str()) && value != "false");
        settings.set("accessor", resource_accessor);
        settings.set("hasExtensions", &self.class_path.summary.has_extensions.to_string());
        match limit {
            Limit::None => {}
            Limit::Count(count) => settings.set("count", &count.to_string()),
            Limit::Tag(tag) => settings.set("tag", tag),
        }
        let mut arguments: Vec<_> = settings.0.iter().map(|(name, value)| format!("{name}={value}")).collect();
        arguments.extend(path_arguments("folder", &self.folders));
        arguments.extend(self.parameters.iter().map(|(name, value)| format!("parameter={name}={value}")));
        if let Some(FrameworkParameters { query, data_source, digest }) = &self.framework_parameters {
            arguments.extend(query.bridge_arguments());
            arguments.extend([format!("dataSource={data_source}"), format!("parametersDigest={digest}")]);
        }
        arguments
    }
}

impl Connection {
    /// Whether the init SQL leaves nothing in the session but settings, which are saved with each state.
    fn can_be_restored(&self) -> bool {
        const PLAIN_STARTS: [&str; 5] =
            ["set ", "select 1", "select set_config(", "create schema ", "create extension "];
        let sql = self.init_sql.to_lowercase();
        let mut statements = sql.split(';').map(str::trim).filter(|statement| !statement.is_empty());
        statements.all(|statement| PLAIN_STARTS.iter().any(|start| statement.starts_with(start)))
    }
}

/// A changelog's name as a class loader takes it.
pub fn resource_name(name: &str) -> &str {
    name.trim_start_matches("classpath:").trim_start_matches("classpath*:").trim_start_matches('/')
}
