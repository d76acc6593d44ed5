//! The two things that pgstrata takes from a connection that Liquibase is configured for.

use host::Environment;
use serde::{Deserialize, Serialize};

use crate::jdbc_url::{JdbcUrl, decode};
use crate::{Defaults, Invocation};

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Target {
    pub database: Option<String>,
    pub username: Option<String>,
    /// The URL's parameters that would have changed the result.
    pub ignored: Vec<String>,
    pub has_url: bool,
}

impl Target {
    /// Reads a URL as the JDBC driver does: its `user` overrides `username`, and is the default for the database.
    pub fn of(url: Option<&str>, username: Option<&str>) -> Self {
        let JdbcUrl { database, username, session_parameters } = JdbcUrl::parse(url, username);
        Self { database, username, ignored: session_parameters, has_url: url.is_some() }
    }

    pub fn password_in(url: &str) -> Option<String> {
        url.split_once('?')?.1.split('&').find_map(|pair| pair.strip_prefix("password=")).map(decode)
    }

    /// What Liquibase is likely to report, so that a cluster can be made while the JVM starts.
    pub fn guess(invocation: &Invocation, environment: &Environment) -> Self {
        let Ok(defaults) = Defaults::read(invocation, environment) else { return Self::default() };
        Self::of(defaults.get("url").as_deref(), defaults.get("username").as_deref())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_url_gives_its_database_and_user_only() {
        let cases = [
            ("jdbc:postgresql://db.test:5432/shop", Some("shop"), Some("given")),
            ("jdbc:postgresql://a,b/my%20shop?ssl=true&user=o%40x", Some("my shop"), Some("o@x")),
            ("jdbc:postgresql:shop", Some("shop"), Some("given")),
            ("jdbc:postgresql://db.test/", Some("given"), Some("given")),
            ("jdbc:tc:postgresql:17:///shop", Some("shop"), Some("given")),
            ("jdbc:h2:mem:shop", None, Some("given")),
        ];
        for (url, database, username) in cases {
            let target = Target::of(Some(url), Some("given"));
            assert_eq!((target.database.as_deref(), target.username.as_deref()), (database, username), "{url}");
        }
        assert_eq!(Target::of(Some("jdbc:postgresql:a?currentSchema=b"), None).ignored, ["currentSchema"]);
    }
}
