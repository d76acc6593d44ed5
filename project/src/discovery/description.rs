//! What was chosen for a project, and where each choice came from.

use std::collections::BTreeMap;
use std::fmt;

use serde::Serialize;

use crate::{Framework, Scope};

#[derive(Clone, Debug, Default, Serialize)]
pub struct Description {
    /// Its folder, as a path from where pgstrata was started.
    pub module: String,
    pub build_tool: Option<&'static str>,
    pub scope: Scope,
    pub framework: Option<Framework>,
    pub framework_version: Option<String>,
    pub data_source: Option<String>,
    pub profiles: Vec<String>,
    pub changelog: String,
    /// Those that the build's plugin runs after it.
    pub further_changelogs: Vec<String>,
    /// Set if the application is started, in which case the settings of Liquibase are empty.
    pub main_class: Option<String>,
    pub contexts: Vec<String>,
    pub labels: Option<String>,
    pub liquibase_version: String,
    /// For each of the fields above, the file, the flag or the variable that it came from.
    pub sources: BTreeMap<&'static str, String>,
    /// What could not be asked, and is taken to be so.
    pub assumptions: Vec<String>,
}

impl fmt::Display for Description {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut parts = Vec::new();
        let mut add = |field: &str, text: String| {
            parts.push(self.sources.get(field).map_or_else(|| text.clone(), |source| format!("{text} ({source})")));
        };
        let version = self.framework_version.as_ref().map(|version| format!(" {version}")).unwrap_or_default();
        self.framework.inspect(|framework| add("framework", format!("{framework}{version}")));
        self.data_source.as_ref().inspect(|name| add("data_source", format!("data source {name}")));
        if !self.profiles.is_empty() {
            add("profiles", format!("profiles {}", self.profiles.join(",")));
        }
        if let Some(class) = &self.main_class {
            add("main_class", format!("the start-up of {class}"));
            return write!(formatter, "Module {}, scope {}: {}", self.module, self.scope, parts.join(", "));
        }
        add(
            "changelog",
            [&self.changelog].into_iter().chain(&self.further_changelogs).cloned().collect::<Vec<_>>().join(" then "),
        );
        match self.contexts.join(",") {
            none if none.is_empty() => add("contexts", "no contexts".into()),
            contexts => add("contexts", format!("contexts {contexts}")),
        }
        self.labels.as_ref().inspect(|labels| add("labels", format!("labels {labels}")));
        add("liquibase_version", format!("Liquibase {}", self.liquibase_version));
        write!(formatter, "Module {}, scope {}: {}", self.module, self.scope, parts.join(", "))
    }
}
