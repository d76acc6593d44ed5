//! The settings with which something besides Liquibase changes the database as an application starts.

use std::collections::BTreeMap;

use host::normal_name;

const SCRIPT_MODES: [&str; 2] = ["spring.sql.init.mode", "spring.datasource.initialization-mode"];
const SCRIPT_LOCATIONS: [&str; 6] = [
    "spring.sql.init.schema-locations",
    "spring.sql.init.data-locations",
    "spring.sql.init.platform",
    "spring.datasource.schema",
    "spring.datasource.data",
    "spring.datasource.platform",
];
const USUAL_SCRIPTS: [&str; 4] = ["schema.sql", "data.sql", "schema-all.sql", "data-all.sql"];
/// Unlike the others, it is on unless it is switched off.
const FLYWAY: &str = "spring.flyway.enabled";
/// Each with the start of the name of the jar that reads it.
const SWITCHES: [(&str, &str); 17] = [
    ("spring.jpa.hibernate.ddl-auto", "hibernate-core"),
    ("spring.jpa.generate-ddl", "spring-orm"),
    ("spring.jpa.properties.hibernate.hbm2ddl.auto", "hibernate-core"),
    ("spring.jpa.properties.jakarta.persistence.schema-generation.database.action", "spring-orm"),
    ("spring.jpa.properties.javax.persistence.schema-generation.database.action", "spring-orm"),
    ("spring.batch.jdbc.initialize-schema", "spring-batch"),
    ("spring.batch.initialize-schema", "spring-batch"),
    ("spring.quartz.jdbc.initialize-schema", "quartz"),
    ("spring.session.jdbc.initialize-schema", "spring-session-jdbc"),
    ("spring.integration.jdbc.initialize-schema", "spring-integration-jdbc"),
    ("spring.modulith.events.jdbc.schema-initialization.enabled", "spring-modulith-events-jdbc"),
    ("spring.ai.vectorstore.pgvector.initialize-schema", "spring-ai-pgvector"),
    (FLYWAY, "flyway-core"),
    ("quarkus.hibernate-orm.database.generation", "hibernate-core"),
    ("quarkus.hibernate-orm.schema-management.strategy", "hibernate-core"),
    ("jpa.default.properties.hibernate.hbm2ddl.auto", "hibernate-core"),
    ("datasources.default.schema-generate", "micronaut-data"),
];
const HARMLESS_VALUES: [&str; 6] = ["", "none", "validate", "never", "embedded", "false"];

/// What an application has set and has on its class path.
pub(crate) struct SchemaWriters<'a> {
    /// Those of [`keys`] that are set.
    pub(crate) values: &'a BTreeMap<String, String>,
    /// `None` if the jars are not known.
    pub(crate) jar_names: Option<Vec<&'a str>>,
    pub(crate) has_resource: &'a dyn Fn(&str) -> bool,
    pub(crate) is_spring: bool,
}

/// All that a framework has to be asked for.
pub(crate) fn keys() -> impl Iterator<Item = &'static str> {
    SWITCHES.iter().map(|(key, _)| *key).chain(SCRIPT_MODES).chain(SCRIPT_LOCATIONS)
}

/// The key as [`keys`] spells it. A list's items count as the list.
pub(crate) fn known_key(written: &str) -> Option<&'static str> {
    let wanted = normal_name(written.split('[').next()?);
    keys().find(|key| normal_name(key) == wanted)
}

impl SchemaWriters<'_> {
    /// Each key that has something write, with its value.
    pub(crate) fn active(&self) -> Vec<(&'static str, &str)> {
        let has_jar = |start| self.jar_names.as_ref().map(|names| names.iter().any(|name| name.starts_with(start)));
        let switches = SWITCHES.iter().filter(|(_, jar)| has_jar(*jar) != Some(false)).map(|(key, _)| *key);
        let has_scripts = || {
            SCRIPT_LOCATIONS.iter().any(|key| self.values.contains_key(*key))
                || USUAL_SCRIPTS.iter().any(|name| (self.has_resource)(name))
        };
        let runs_flyway = self.is_spring && has_jar("flyway-core") == Some(true);
        let value = |key| self.values.get(key).map(String::as_str).or((key == FLYWAY && runs_flyway).then_some("true"));
        switches
            .chain(SCRIPT_MODES)
            .filter_map(|key| Some((key, value(key)?)))
            .filter(|(_, value)| !HARMLESS_VALUES.contains(&value.trim().to_lowercase().as_str()))
            .filter(|(key, _)| !SCRIPT_MODES.contains(key) || has_scripts())
            .collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// `files` are the jars and the resources.
    fn active(settings: &str, files: &str) -> String {
        let pairs = settings.split(' ').filter_map(|pair| pair.split_once('='));
        let values = pairs.map(|(key, value)| (known_key(key).unwrap().into(), value.into())).collect();
        let has_resource = |name: &str| files.split(' ').any(|own| own == name);
        let jar_names = (files != "unknown").then(|| files.split(' ').collect());
        let writers = SchemaWriters { values: &values, jar_names, has_resource: &has_resource, is_spring: true };
        writers.active().iter().map(|(_, value)| *value).collect()
    }

    #[test]
    fn a_setting_counts_if_it_is_not_harmless_and_has_something_to_act_on() {
        let cases = [
            ("spring.jpa.hibernate.ddlAuto=update", "hibernate-core-6.6.jar", "update"),
            ("spring.jpa.hibernate.ddl-auto=${}", "unknown", "${}"),
            ("spring.jpa.hibernate.ddl-auto=Validate", "hibernate-core-6.6.jar", ""),
            ("spring.jpa.hibernate.ddl-auto=update", "spring-jdbc-6.2.jar", ""),
            ("quarkus.hibernate-orm.database.generation=drop-and-create", "hibernate-core-6.6.jar", "drop-and-create"),
            ("spring.batch.jdbc.initialize-schema=embedded", "spring-batch-core-5.2.jar", ""),
            ("spring.sql.init.mode=always", "", ""),
            ("spring.sql.init.mode=always", "data.sql", "always"),
            ("spring.sql.init.mode=always spring.sql.init.data-locations[0]=a.sql", "", "always"),
            ("", "schema.sql", ""),
            ("", "flyway-core-11.jar", "true"),
            ("spring.flyway.enabled=false", "flyway-core-11.jar", ""),
            ("", "unknown", ""),
        ];
        for (settings, files, expected) in cases {
            assert_eq!(active(settings, files), expected, "{settings} with {files}");
        }
    }
}
