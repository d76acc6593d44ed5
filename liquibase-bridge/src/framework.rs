//! A query for Liquibase's settings as a project's framework resolves them, and its result.

use std::collections::BTreeMap;
use std::path::PathBuf;

use host::Digest;
use serde::{Deserialize, Serialize};

use crate::Settings;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct FrameworkQuery {
    /// `spring-boot`, `quarkus` or `micronaut`.
    pub framework: &'static str,
    /// By default those that the framework chooses.
    pub profiles: Vec<String>,
    /// The profile that the application's main class falls back to.
    pub default_profile: Option<String>,
    pub is_test: bool,
    /// Settings that are wanted besides Liquibase's. None may hold a secret.
    pub other_keys: Vec<&'static str>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct FrameworkSettings {
    pub profiles: Vec<String>,
    /// Where the profiles were chosen, in the framework's words.
    pub profiles_origin: Option<String>,
    pub data_sources: Vec<DataSource>,
    /// Those of the query's other keys that are set.
    pub others: BTreeMap<String, String>,
    /// The classes of libraries that make a Liquibase bean for Spring.
    pub library_beans: Vec<String>,
    /// The names that the framework looked for on the class path.
    pub resources: Vec<String>,
    /// The files and folders that it looked for elsewhere.
    pub files: Vec<PathBuf>,
    /// Whether it also read something that cannot be checked without it.
    pub is_opaque: bool,
    /// The project's own classes that took part.
    pub classes: Vec<String>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct DataSource {
    pub name: String,
    pub values: Settings,
    /// Where each value stands, in the framework's words.
    pub origins: BTreeMap<String, String>,
    /// The settings of its pool and its development service, by the keys that the default data source would have.
    pub connection: BTreeMap<String, String>,
    /// The hash of the changelog's parameters, which may be secret.
    pub parameters: Option<Digest>,
}

impl FrameworkQuery {
    pub(crate) fn bridge_arguments(&self) -> Vec<String> {
        let mut arguments = vec![format!("framework={}", self.framework), format!("isTest={}", self.is_test)];
        arguments.extend((!self.profiles.is_empty()).then(|| format!("profiles={}", self.profiles.join(","))));
        arguments.extend(self.default_profile.iter().map(|profile| format!("defaultProfile={profile}")));
        arguments.push(format!("otherKeys={}", self.other_keys.join(",")));
        arguments
    }
}
