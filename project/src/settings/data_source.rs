//! How an application and its Liquibase connect, from the keys that its framework has for that.

use std::collections::BTreeMap;
use std::path::PathBuf;

use host::{is_listed, normal_name};

use super::pool::{Login, Pool, is_harmless};
use crate::{Framework, walk};

/// In the order in which Spring Boot tries them, each with the start of its jar's name.
const SPRING_POOLS: [(&str, &str); 4] =
    [("hikari", "HikariCP"), ("tomcat", "tomcat-jdbc"), ("dbcp2", "commons-dbcp2"), ("oracleucp", "ucp")];
/// What Spring Boot itself has under `spring.datasource`, besides the login. Most is for its SQL scripts.
const SPRING_OWN: &str = "continueonerror data datapassword datausername embeddeddatabaseconnection initializationmode \
    initialize platform schema schemapassword schemausername separator sqlscriptencoding";
/// What Micronaut Data has under a data source.
const MICRONAUT_OWN: &str = "dbtype dialect enabled packages schemagenerate schemageneratename schemageneratenames";

#[derive(Clone, Debug, Default)]
pub(crate) struct DataSourceSettings {
    /// The application's.
    pub(crate) pool: Pool,
    /// What is set for Liquibase alone.
    pub(crate) of_liquibase: Login,
    /// The application's, if it has the R2DBC driver.
    pub(crate) reactive: Option<Login>,
    /// The settings of the server that the framework starts for development, by their names in lower case.
    pub(crate) service: BTreeMap<String, String>,
}

impl DataSourceSettings {
    /// `keys` are as the default data source would have them.
    pub(crate) fn of(framework: Option<Framework>, keys: &BTreeMap<String, String>, jars: &[PathBuf]) -> Self {
        let is_reactive = jars.iter().any(|jar| walk::file_name(jar).starts_with("r2dbc-postgresql"));
        let mut settings = Self { reactive: is_reactive.then(Login::default), ..Self::default() };
        let spring_pool = spring_pool(keys, jars);
        // A pool's own keys override the general ones.
        let mut ordered: Vec<_> = keys.iter().collect();
        ordered.sort_by_key(|(key, _)| key.starts_with(&format!("spring.datasource.{spring_pool}.")));
        for (key, value) in ordered {
            let after = |prefixes: &[&str]| prefixes.iter().find_map(|prefix| key.strip_prefix(prefix));
            if let Some(name) = after(&["spring.liquibase.", "quarkus.liquibase.", "liquibase.datasources.default."]) {
                settings.of_liquibase.set(key, name, value);
            } else if let Some(name) = after(&[
                "quarkus.datasource.devservices.",
                "quarkus.devservices.",
                "test-resources.containers.postgres.",
                "spring.docker.compose.",
            ]) {
                settings.service.entry(name.into()).or_insert_with(|| value.clone());
            } else if let Some((name, login)) = after(&["spring.r2dbc."]).zip(settings.reactive.as_mut()) {
                login.set(key, name, value);
            } else if let Some(name) = after(&["spring.datasource."]) {
                settings.set_of_spring(key, name, value, spring_pool);
            } else if let Some(name) =
                after(&["quarkus.datasource.jdbc.", "quarkus.datasource.", "datasources.default.", "database."])
                && !(framework == Some(Framework::Micronaut) && is_among(MICRONAUT_OWN, name))
            {
                settings.pool.set(key, name, value);
            }
        }
        settings
    }

    /// The pool that Liquibase takes its connection from. With a login of its own, it has one without settings.
    pub(crate) fn liquibase_pool(&self) -> Pool {
        let (own, pool) = (&self.of_liquibase, &self.pool.login);
        if !self.has_own_login() {
            return self.pool.clone();
        }
        let password = if own.user.value.is_some() { own.password.clone() } else { own.password.or(&pool.password) };
        let mut plain = Pool::default();
        plain.login = Login { url: own.url.or(&pool.url), user: own.user.or(&pool.user), password };
        plain
    }

    pub(crate) fn has_own_login(&self) -> bool {
        self.of_liquibase.url.value.is_some() || self.of_liquibase.user.value.is_some()
    }

    fn set_of_spring(&mut self, key: &str, name: &str, value: &str, pool: &str) {
        let (first, rest) = name.split_once('.').unwrap_or((name, ""));
        if first == pool {
            self.pool.set(key, rest, value);
        } else if ["url", "username", "password"].contains(&name) {
            self.pool.set(key, name, value);
        } else if !SPRING_POOLS.iter().any(|(other, _)| *other == first)
            && !is_among(SPRING_OWN, first)
            && !is_harmless(name, value)
            // A variable gives it with dots.
            && normal_name(name) != "driverclassname"
        {
            // Only the application's code can be reading it.
            self.pool.unknown.insert(format!("spring.datasource.{first}"));
        }
    }
}

fn spring_pool(keys: &BTreeMap<String, String>, jars: &[PathBuf]) -> &'static str {
    let named = keys.get("spring.datasource.type").map(|class| class.to_lowercase());
    let is_used = |(name, jar): &&(&str, &str)| match &named {
        Some(class) => class.contains(name),
        None => jars.iter().any(|own| walk::file_name(own).starts_with(jar)),
    };
    SPRING_POOLS.iter().find(is_used).unwrap_or(&SPRING_POOLS[0]).0
}

fn is_among(list: &str, name: &str) -> bool {
    is_listed(&normal_name(name.split(['.', '[']).next().unwrap_or(name)), list)
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;

    /// The URL's parameters, the init SQL and the unknown keys of Liquibase's connection.
    fn session(lines: &str) -> String {
        let keys =
            lines.split('|').filter_map(|line| line.split_once('=')).map(|(key, value)| (key.into(), value.into()));
        let pool = DataSourceSettings::of(Some(Framework::Micronaut), &keys.collect(), &[]).liquibase_pool();
        let mut unknown = BTreeSet::new();
        let connection = pool.connection(pool.login.url.value.as_deref().unwrap_or_default(), &mut unknown);
        format!("{} {} {unknown:?}", connection.properties.as_parameters(), connection.init_sql)
    }

    #[test]
    fn each_frameworks_pool_shapes_the_session() {
        let cases = [
            (
                "spring.datasource.url=jdbc:postgresql:a?currentSchema=a|spring.datasource.hikari.jdbc-url=jdbc:postgresql:b?currentSchema=b",
                "&currentSchema=b  {}",
            ),
            (
                "spring.datasource.hikari.schema=Sales|spring.datasource.tomcat.init-sql=unused",
                "&currentSchema=%22Sales%22  {}",
            ),
            (
                "spring.datasource.type=org.apache.tomcat.jdbc.pool.DataSource|spring.datasource.tomcat.init-s-q-l=SET a = 1|spring.datasource.tomcat.connection-properties=stringtype=x;ssl=true",
                "&stringtype=x SET a = 1 {}",
            ),
            ("spring.datasource.hikari.connection-init-sql=SET ROLE a|spring.liquibase.user=owner", "  {}"),
            (
                "quarkus.datasource.jdbc.new-connection-sql=SET a = 1|quarkus.datasource.jdbc.additional-jdbc-properties.options=b|quarkus.datasource.jdbc.max-size=4",
                "&options=b SET a = 1 {}",
            ),
            (
                "datasources.default.data-source-properties.currentSchema=a|datasources.default.dialect=POSTGRES",
                "&currentSchema=a  {}",
            ),
            (
                "database.initializationQuery=SET a = 1|database.properties.charSet=UTF-8|database.maxWaitForConnection=1s",
                " SET a = 1 {}",
            ),
            (
                "spring.datasource.driver.class.name=a|spring.datasource.hikari.maximum.pool.size=2|spring.datasource.hikari.auto-commit=false",
                "  {}",
            ),
        ];
        for (keys, expected) in cases {
            assert_eq!(session(keys), expected, "{keys}");
        }
    }

    #[test]
    fn a_setting_that_is_not_known_to_be_harmless_is_named() {
        let keys = [
            ("spring.datasource.hikari.read-only=true", "spring.datasource.hikari.read-only"),
            ("spring.datasource.hikari.made-up=1", "spring.datasource.hikari.made-up"),
            (
                "spring.datasource.hikari.data-source-properties.madeUp=1",
                "spring.datasource.hikari.data-source-properties.madeUp",
            ),
            ("spring.datasource.hikari.schema=${SCHEMA}", "spring.datasource.hikari.schema"),
            ("spring.datasource.jndi-name=a", "spring.datasource.jndi-name"),
            ("spring.datasource.orders.hikari.pool-name=a", "spring.datasource.orders"),
            ("spring.datasource.url=jdbc:postgresql:a?madeUp=1", "madeUp"),
        ];
        for (key, named) in keys {
            assert_eq!(session(key), format!("  {{{named:?}}}"));
        }
    }
}
