//! Liquibase's settings as they are gathered, layer over layer, each with the place that it came from.

use std::collections::BTreeMap;
use std::path::PathBuf;

use host::normal_name;
use liquibase_bridge::Settings;

use crate::{DiscoveryRequest, config};

const KNOWN_SETTINGS: [KnownSetting; 15] = [
    setting("changeLog", "--changelog-file", &["changelogfile", "changelog"]),
    setting("contexts", "--contexts", &["contexts", "contextfilter"]),
    setting("labels", "--label-filter", &["labels", "labelfilter"]),
    setting("tag", "--to-tag", &["tag", "totag"]),
    setting("count", "--count", &["count", "changestoapply"]),
    setting("defaultSchema", "--default-schema-name", &["defaultschemaname", "defaultschema"]),
    setting(
        "liquibaseSchema",
        "--liquibase-schema-name",
        &["liquibaseschemaname", "liquibaseschema", "changelogschemaname"],
    ),
    setting(
        "liquibaseTablespace",
        "--liquibase-arg=--liquibase-tablespace-name",
        &["liquibasetablespacename", "liquibasetablespace"],
    ),
    setting(
        "changeLogTable",
        "--liquibase-arg=--database-changelog-table-name",
        &["databasechangelogtablename", "databasechangelogtable"],
    ),
    setting(
        "changeLogLockTable",
        "--liquibase-arg=--database-changelog-lock-table-name",
        &["databasechangeloglocktablename", "databasechangeloglocktable"],
    ),
    setting("dropFirst", "--liquibase-arg=--drop-first", &["dropfirst", "cleanatstart"]),
    setting("testRollback", "--liquibase-arg=--test-rollback-on-update", &["testrollbackonupdate"]),
    setting("searchPath", "--search-path", &["searchpath", "changelogdirectory"]),
    setting("url", "--url", &["url"]),
    setting("username", "--username", &["username", "user"]),
];
/// Settings of a plugin or of a defaults file that are not about the update, by the start of their names.
const IGNORED_SETTING_PREFIXES: [&str; 15] = [
    "classpath",
    "defaultsfile",
    "diff",
    "driver",
    "hub",
    "licensekey",
    "log",
    "output",
    "password",
    "prompt",
    "propertyfile",
    "reference",
    "skip",
    "verbose",
    "version",
];
const PARAMETER_PREFIX: &str = "parameter.";

#[derive(Clone, Debug, Default)]
pub(crate) struct LayeredSettings {
    pub(crate) settings: Settings,
    pub(crate) parameters: BTreeMap<String, String>,
    /// Liquibase's global settings, which it reads from its environment.
    pub(crate) variables: BTreeMap<String, String>,
    /// Where each setting was made, by the bridge's name for it. Those that were set to nothing are here too.
    pub(crate) sources: BTreeMap<String, String>,
}

struct KnownSetting {
    bridge_name: &'static str,
    /// The flag of pgstrata's that sets it.
    flag: &'static str,
    /// What the command line, the plugins and the frameworks call it, in lower case and without separators.
    aliases: &'static [&'static str],
}

const fn setting(bridge_name: &'static str, flag: &'static str, aliases: &'static [&'static str]) -> KnownSetting {
    KnownSetting { bridge_name, flag, aliases }
}

impl LayeredSettings {
    /// What the user has set by flag, in the recipe, or in Liquibase's own variables.
    pub(crate) fn user_overrides(search: &DiscoveryRequest) -> Self {
        let mut layered = Self::default();
        for (name, value) in &search.host.environment.variables {
            let name = name.to_string_lossy();
            let value = value.to_string_lossy();
            if let Some(known) = name.strip_prefix("LIQUIBASE_").and_then(bridge_name) {
                layered.set(known, &value, &name);
            }
        }
        let config::Liquibase { changelog_file, contexts, label_filter, .. } = &search.overrides;
        let named = [
            ("changeLog", changelog_file.clone()),
            ("contexts", Some(contexts.join(",")).filter(|_| !contexts.is_empty())),
            ("labels", label_filter.clone()),
            ("defaultSchema", search.overrides.default_schema_name.clone()),
            ("liquibaseSchema", search.overrides.liquibase_schema_name.clone()),
            ("tag", search.overrides.to_tag.clone()),
        ];
        for (name, value) in named.into_iter().filter_map(|(name, value)| Some((name, value?))) {
            layered.set(name, &value, "given");
        }
        for (name, value) in search.overrides.args.iter().filter_map(|argument| argument.split_once('=')) {
            match name.strip_prefix("-D") {
                Some(parameter) => drop(layered.parameters.insert(parameter.into(), value.into())),
                None => layered.set_option(name.trim_start_matches('-'), value, "given"),
            }
        }
        layered.parameters.extend(search.overrides.properties.clone());
        layered
    }

    pub(crate) fn set(&mut self, name: &str, value: &str, source: &str) {
        self.settings.set(name, value);
        self.sources.insert(name.into(), source.into());
    }

    /// Accepts a setting under any of the names that Liquibase has for it.
    pub(crate) fn set_option(&mut self, name: &str, value: &str, source: &str) {
        let plain = name.trim_start_matches("liquibase.");
        if let Some(parameter) = name.strip_prefix(PARAMETER_PREFIX) {
            self.parameters.insert(parameter.into(), value.into());
        } else if let Some(known) = bridge_name(name).or_else(|| bridge_name(plain)) {
            self.set(known, value, source);
        } else if !IGNORED_SETTING_PREFIXES.iter().any(|start| normal_name(plain).starts_with(start)) {
            self.variables.insert(format!("liquibase.{plain}"), value.into());
        }
    }

    pub(crate) fn apply_to(&self, other: &mut Self) {
        for (name, source) in &self.sources {
            other.set(name, self.settings.get(name).unwrap_or_default(), source);
        }
        other.parameters.extend(self.parameters.clone());
        other.variables.extend(self.variables.clone());
    }

    /// As a recipe would give them, but for those that do nothing on a new database.
    pub(crate) fn as_stage(&self) -> config::Liquibase {
        let get = |name: &str| self.settings.get(name).map(String::from);
        let as_argument = |known: &KnownSetting| {
            let option = known.flag.strip_prefix("--liquibase-arg=").filter(|option| option.ends_with("-name"))?;
            let is_default =
                |name: &String| ["databasechangelog", "databasechangeloglock"].contains(&&*name.to_lowercase());
            Some(format!("{option}={}", get(known.bridge_name).filter(|name| !is_default(name))?))
        };
        config::Liquibase {
            changelog_file: get("changeLog"),
            contexts: Vec::from_iter(get("contexts")),
            label_filter: get("labels"),
            default_schema_name: get("defaultSchema"),
            liquibase_schema_name: get("liquibaseSchema"),
            to_tag: get("tag"),
            properties: self.parameters.clone(),
            args: KNOWN_SETTINGS.iter().filter_map(as_argument).collect(),
            ..config::Liquibase::default()
        }
    }

    /// Takes the search path out of the settings.
    pub(crate) fn take_search_path(&mut self) -> Vec<PathBuf> {
        let list = self.settings.0.remove("searchPath").unwrap_or_default();
        list.split(',').map(str::trim).filter(|folder| !folder.is_empty()).map(PathBuf::from).collect()
    }
}

pub(crate) fn bridge_name(name: &str) -> Option<&'static str> {
    let normal = normal_name(name);
    let normal = normal.strip_prefix("command").map_or(&*normal, |rest| rest.strip_prefix("update").unwrap_or(rest));
    KNOWN_SETTINGS.iter().find(|known| known.aliases.contains(&normal)).map(|known| known.bridge_name)
}

/// The flag with which the user overrides a setting, up to its value.
pub(super) fn flag_for(name: &str) -> String {
    match KNOWN_SETTINGS.iter().find(|known| known.bridge_name == name) {
        Some(known) => format!("{}=", known.flag),
        None => format!("-D{}=", name.strip_prefix(PARAMETER_PREFIX).unwrap_or(name)),
    }
}
