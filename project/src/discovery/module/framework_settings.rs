//! Liquibase's settings as the module's framework has them.

use std::path::Path;

use liquibase_bridge::{DataSource, FrameworkParameters, FrameworkQuery, ResourceAccessorKind};

use super::builder::ApplicationBuilder;
use crate::settings::{application_properties, framework_query, schema_writers};
use crate::{Error, Framework, Result, Scope};

pub(super) const SPRING_BOOT_CHANGELOG: &str = "classpath:/db/changelog/db.changelog-master.yaml";

impl ApplicationBuilder<'_> {
    pub(super) fn apply_framework_settings(&mut self) -> Result<()> {
        let search = self.project.search;
        let code = self.project.startup_code_of(self.module);
        if let Some(bean) = &search.bean {
            self.application.resource_accessor = ResourceAccessorKind::Spring;
            self.description.profiles.clone_from(&search.choice.profiles);
            self.layered.settings.set("changeLog", SPRING_BOOT_CHANGELOG);
            self.layered.parameters.clone_from(&bean.parameters);
            for (name, value) in &bean.settings.0 {
                let pool = &mut self.data_source.pool;
                match (name.as_str(), name.strip_prefix("driver.")) {
                    ("connectionSchema", _) => pool.set(name, "schema", value),
                    ("initSql", _) => pool.set(name, name, value),
                    (_, Some(property)) => pool.set(property, &format!("properties.{property}"), value),
                    _ => self.layered.set(name, value, &bean.name),
                }
            }
            return Ok(());
        }
        let version = self.description.framework_version.as_deref();
        let queryable =
            self.description.framework.zip(version).and_then(|(framework, version)| framework.bridge_name(version));
        let default_profile = code.default_profile.clone().filter(|_| search.scope == Scope::Main);
        if let Some(framework) = queryable {
            let query = FrameworkQuery {
                framework,
                profiles: search.choice.profiles.clone(),
                default_profile: default_profile.as_ref().map(|profile| profile.name.clone()),
                is_test: search.scope == Scope::Test,
                other_keys: schema_writers::keys().collect(),
            };
            self.query_framework(query)?;
            if let Some(profile) =
                default_profile.filter(|profile| self.description.profiles.first() == Some(&profile.name))
            {
                self.description.sources.entry("profiles").or_insert_with(|| search.show(&profile.file));
            }
        } else {
            let framework = self.description.framework;
            let read = application_properties::read(
                &self.sets,
                framework,
                default_profile.is_some(),
                &self.overrides,
                search,
            )?;
            self.layered = read.settings;
            self.description.profiles = read.profiles;
            self.framework_settings.others = read.others;
            self.read_data_source(&read.connection);
            if framework == Some(Framework::Dropwizard) {
                self.read_dropwizard_data_source()?;
            }
            let usual = match framework {
                Some(Framework::Dropwizard) => "migrations.xml",
                Some(Framework::SpringBoot) => SPRING_BOOT_CHANGELOG,
                _ => "",
            };
            if self.layered.settings.get("changeLog").is_none() {
                self.layered.settings.set("changeLog", usual);
            }
        }
        if !search.choice.profiles.is_empty() {
            self.description.sources.insert("profiles", search.profiles_origin.clone());
        }
        Ok(())
    }

    fn query_framework(&mut self, query: FrameworkQuery) -> Result<()> {
        let search = self.project.search;
        let class_path = self.application.class_path.clone();
        let resolved =
            framework_query::query_framework(&query, &class_path, &self.application.host(&search.host), search)?;
        let describe_origin =
            |origin: &String| framework_query::describe_origin(origin, &resolved, &class_path, search);
        self.description.profiles.clone_from(&resolved.profiles);
        let profiles_origin = resolved
            .profiles_origin
            .iter()
            .filter(|origin| !origin.contains("defaultProperties") && !origin.starts_with("Default"));
        self.description.sources.extend(profiles_origin.map(|origin| ("profiles", describe_origin(origin))));
        if self.description.framework == Some(Framework::Micronaut) {
            self.application.resource_accessor = ResourceAccessorKind::Micronaut;
            self.application.folders.push(".".into());
        }
        self.framework_settings = resolved.clone();
        let Some(source) = self.choose_data_source(&resolved.data_sources)? else { return Ok(()) };
        self.read_data_source(&source.connection);
        self.description.data_source = Some(source.name.clone()).filter(|name| name != "default");
        self.layered.settings = source.values.clone();
        self.layered.sources =
            source.origins.iter().map(|(name, origin)| (name.clone(), describe_origin(origin))).collect();
        self.application.framework_parameters =
            source.parameters.map(|digest| FrameworkParameters { query, data_source: source.name.clone(), digest });
        if self.description.framework == Some(Framework::Quarkus) {
            self.apply_quarkus_conventions();
        }
        Ok(())
    }

    /// The one that is named, or else the one with a changelog for PostgreSQL.
    fn choose_data_source<'s>(&self, all: &'s [DataSource]) -> Result<Option<&'s DataSource>> {
        if let Some(name) = &self.project.search.choice.data_source {
            let known = || all.iter().map(|source| source.name.clone()).collect();
            let found = all.iter().find(|source| source.name == *name);
            return found.map(Some).ok_or_else(|| Error::NotFound {
                what: "data source",
                name: name.clone(),
                known: known(),
            });
        }
        let is_postgres = |source: &DataSource| {
            let url = || {
                source
                    .connection
                    .iter()
                    .find(|(key, _)| key.rsplit('.').next() == Some("url"))
                    .map(|(_, url)| url.as_str())
            };
            let kind = source.values.get("kind").or_else(url);
            kind.is_none_or(|kind| kind.contains("postgres") || kind.starts_with("pg"))
        };
        let rank = |source: &DataSource| {
            (
                is_postgres(source),
                source.values.get("enabled") != Some("false"),
                source.origins.contains_key("changeLog") || source.values.is("enabled"),
            )
        };
        let best: Vec<_> = all.iter().filter(|source| Some(rank(source)) == all.iter().map(rank).max()).collect();
        if best.len() > 1 {
            let module = self.project.search.module_flag(&self.module.folder);
            let choices =
                best.iter().map(|source| format!("{module} --data-source={}", host::shell_word(&source.name)));
            return Err(Error::Ambiguous { what: "data sources with a changelog", choices: choices.collect() });
        }
        Ok(best.first().copied())
    }

    /// Quarkus takes the prefix off a changelog's name, and makes a search path of a `filesystem:` one's folder.
    fn apply_quarkus_conventions(&mut self) {
        let name = self.layered.settings.get("changeLog").unwrap_or_default().to_owned();
        self.application.folders = self.layered.take_search_path();
        let name = match name.strip_prefix("filesystem:").map(Path::new) {
            Some(path) if self.application.folders.is_empty() => {
                self.application.folders.extend(path.parent().map(|folder| Path::new(".").join(folder)));
                crate::walk::file_name(path)
            }
            _ => name.trim_start_matches("filesystem:").trim_start_matches("classpath:"),
        };
        self.layered.settings.set("changeLog", name);
        for (own, global) in
            [("allowDuplicates", "allowDuplicatedChangesetIdentifiers"), ("secureParsing", "secureParsing")]
        {
            self.layered
                .variables
                .extend(self.layered.settings.0.remove(own).map(|value| (format!("liquibase.{global}"), value)));
        }
    }
}
