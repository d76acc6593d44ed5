//! Asking a project's framework for Liquibase's settings, in a JVM that does not start the application.

use std::collections::BTreeMap;
use std::path::PathBuf;

use host::{Digest, Host};
use serde::{Deserialize, Serialize};

use crate::launch::Launch;
use crate::link::Link;
use crate::log::Entry;
use crate::resource_copy::ResourceCopy;
use crate::{ClassPath, Error, Observation, Result, Settings};

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct FrameworkQuery {
    /// `spring-boot`, `quarkus` or `micronaut`.
    pub framework: &'static str,
    /// By default those that the framework chooses.
    pub profiles: Vec<String>,
    /// The profile that the application's main class falls back to.
    pub default_profile: Option<String>,
    pub is_test: bool,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct FrameworkSettings {
    pub profiles: Vec<String>,
    /// Where the profiles were chosen, in the framework's words.
    pub profiles_origin: Option<String>,
    pub data_sources: Vec<DataSource>,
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
    /// The hash of the changelog's parameters, which may be secret.
    pub parameters: Option<Digest>,
}

impl FrameworkQuery {
    /// `host` has the application's folder and variables. Also returns what the resources were.
    pub fn ask(&self, class_path: &ClassPath, host: &Host) -> Result<(FrameworkSettings, Vec<Observation>)> {
        loop {
            let copy = ResourceCopy::new(&*class_path.files, host)?;
            let mut link = Link::own(&Launch::without_liquibase(host)?)?;
            link.send("load", class_path.words(&copy.folders));
            link.send("describe", self.words());
            link.receive(&host.cancel)?;
            let (answer, classes) = match link.receive(&host.cancel)? {
                Entry::Described(settings) => (Ok(settings.clone()), settings.classes),
                Entry::Failed(failure) => (Err(failure.clone()), failure.classes),
                other => return Err(other.out_of_turn()),
            };
            match (class_path.require_current(&classes), answer) {
                (Err(Error::Recompiled), _) => {}
                (Err(error), _) => return Err(error),
                (Ok(()), Err(failure)) => return Err(Error::Framework(Box::new(copy.with_class_path_names(*failure)))),
                (Ok(()), Ok(settings)) => {
                    let names = settings.resources.iter().filter(|name| name.strip_suffix(".class").is_none());
                    let observations = names.map(|name| copy.observe(name.trim_start_matches('/').into())).collect();
                    return Ok((settings, observations));
                }
            }
        }
    }

    pub(crate) fn words(&self) -> Vec<String> {
        let mut words = vec![format!("framework={}", self.framework), format!("isTest={}", self.is_test)];
        words.extend((!self.profiles.is_empty()).then(|| format!("profiles={}", self.profiles.join(","))));
        words.extend(self.default_profile.iter().map(|profile| format!("defaultProfile={profile}")));
        words
    }
}
