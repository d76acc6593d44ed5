//! A connection pool's settings under the names that Hikari, Tomcat, DBCP, Agroal and Dropwizard have for them.

use std::collections::BTreeSet;

use host::{is_listed, normal_name};
use liquibase_bridge::{Connection, DriverProperties};

/// What a setting does, by its name in lower case and without separators. A `*` stands for any text.
const KNOWN: [(Effect, &str); 6] = [
    (Effect::Url, "url jdbcurl"),
    (Effect::User, "user username"),
    (Effect::Password, "password"),
    (Effect::Schema, "schema defaultschema"),
    (Effect::InitSql, "connectioninitsql* initsql newconnectionsql initializationquery"),
    (
        Effect::None,
        "*timeout* *interval* *size *lifetime* *idle* *age max* min* *validat* *testquery check* test* *leak* \
         *abandon* *eviction* *autocommit* *isolation* *catalog *name *mbean* *jmx* *metric* *health* log* *cache* \
         poolprepared* keepalive* allowpoolsuspension isolateinternalqueries fairqueue lifo commitonreturn \
         rollbackonreturn flushonclose poolingenabled *telemetry* tracing* transaction* detect* driver driverclass \
         type charset",
    ),
];
/// A driver property stands under one of these, or in a list that is one's value.
const DRIVER_PREFIXES: [&str; 5] =
    ["datasourceproperties", "connectionproperties", "dbproperties", "additionaljdbcproperties", "properties"];
/// These end as harmless names do, and put other code between Liquibase and the driver.
const INDIRECTIONS: &str = "*jndi* datasourceclassname connectionfactoryclassname";

#[derive(Clone, Copy, PartialEq, Eq)]
enum Effect {
    Url,
    User,
    Password,
    Schema,
    InitSql,
    None,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Pool {
    pub(crate) login: Login,
    schema: Option<String>,
    init_sql: Vec<String>,
    properties: Vec<DriverProperty>,
    /// The keys of the settings that are not known.
    pub(crate) unknown: BTreeSet<String>,
}

/// Where a connection goes, and as whom.
#[derive(Clone, Debug, Default)]
pub(crate) struct Login {
    pub(crate) url: Setting,
    pub(crate) user: Setting,
    pub(crate) password: Setting,
}

#[derive(Clone, derive_more::Debug, Default)]
pub(crate) struct Setting {
    #[debug(skip)]
    pub(crate) value: Option<String>,
    /// Each key that sets it. The last one counts.
    pub(crate) keys: Vec<String>,
}

#[derive(Clone, Debug)]
struct DriverProperty {
    key: String,
    name: String,
    value: String,
}

impl Pool {
    /// `name` is the end of `key` that the pool itself sees. A later setting overrides an earlier one.
    pub(crate) fn set(&mut self, key: &str, name: &str, value: &str) {
        let (first, rest) = name.split_once('.').unwrap_or((name, ""));
        if DRIVER_PREFIXES.contains(&normal_name(first).as_str()) {
            return self.set_driver_properties(key, rest.trim_matches(['"', '[', ']']), value);
        }
        match effect_of(name, value) {
            Some(Effect::Url) => self.login.url.set(key, value),
            Some(Effect::User) => self.login.user.set(key, value),
            Some(Effect::Password) => self.login.password.set(key, value),
            Some(Effect::Schema | Effect::InitSql) if value.contains("${") => drop(self.unknown.insert(key.into())),
            Some(Effect::Schema) => self.schema = Some(value.into()),
            Some(Effect::InitSql) => self.init_sql.push(value.into()),
            Some(Effect::None) => {}
            None => drop(self.unknown.insert(key.into())),
        }
    }

    /// The session that it gives with a URL, which is its own unless the user has named another.
    pub(crate) fn connection(&self, url: &str, unknown: &mut BTreeSet<String>) -> Connection {
        let mut properties = DriverProperties::default();
        for DriverProperty { key, name, value } in &self.properties {
            properties.add(name, value);
            unknown.extend(properties.unknown.pop_first().map(|_| key.clone()));
        }
        properties.add_url(url);
        unknown.extend(std::mem::take(&mut properties.unknown).into_iter().chain(self.unknown.clone()));
        if let Some(schema) = self.schema.as_ref().filter(|schema| !schema.is_empty()) {
            // The driver's `setSchema` quotes it.
            let is_plain = schema.chars().all(|letter| matches!(letter, 'a'..='z' | '0'..='9' | '_'));
            properties
                .add("currentSchema", &if is_plain { schema.clone() } else { pg_runtime::quote_identifier(schema) });
        }
        Connection { properties, init_sql: self.init_sql.join(";\n") }
    }

    fn set_driver_properties(&mut self, key: &str, name: &str, value: &str) {
        let listed = value.split([';', '\n']).filter_map(|pair| pair.split_once('='));
        let pairs: Vec<_> = if name.is_empty() { listed.collect() } else { vec![(name, value)] };
        for (name, value) in pairs {
            self.properties.push(DriverProperty { key: key.into(), name: name.trim().into(), value: value.into() });
        }
    }
}

impl Login {
    /// `name` is the end of `key`. Any other than a login's is passed over.
    pub(crate) fn set(&mut self, key: &str, name: &str, value: &str) {
        match name {
            "url" => self.url.set(key, value),
            "user" | "username" => self.user.set(key, value),
            "password" => self.password.set(key, value),
            _ => {}
        }
    }

    /// A user in the URL overrides the setting, as it does in the driver.
    pub(crate) fn user_name(&self) -> Option<String> {
        liquibase_bridge::target_of(self.url.value.as_deref(), self.user.value.as_deref()).username
    }
}

impl Setting {
    pub(crate) fn set(&mut self, key: &str, value: &str) {
        self.value = Some(value.trim().to_owned()).filter(|value| !value.is_empty());
        self.keys.push(key.into());
    }

    /// `None` also if a placeholder in it has no value.
    pub(crate) fn resolved(&self) -> Option<&str> {
        self.value.as_deref().filter(|value| !value.contains("${"))
    }

    #[must_use]
    pub(crate) fn or(&self, other: &Self) -> Self {
        if self.value.is_some() { self.clone() } else { other.clone() }
    }
}

/// Whether a setting of this name cannot change what a changeset does, whoever reads it.
pub(crate) fn is_harmless(name: &str, value: &str) -> bool {
    !name.contains('.') && effect_of(name, value) == Some(Effect::None)
}

fn effect_of(name: &str, value: &str) -> Option<Effect> {
    let name = normal_name(name);
    let is_among = |list: &str| is_listed(&name, list);
    if name.contains("readonly") {
        return (value == "false").then_some(Effect::None);
    }
    if is_among(INDIRECTIONS) {
        return None;
    }
    KNOWN.iter().find(|(_, names)| is_among(names)).map(|(effect, _)| *effect)
}
