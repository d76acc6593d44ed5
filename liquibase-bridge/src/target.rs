//! The two things that pgstrata takes from a connection that Liquibase is configured for.

use host::Environment;
use percent_encoding::percent_decode_str;
use serde::{Deserialize, Serialize};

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
    /// Reads a URL as the JDBC driver does: its `user` goes first, and the database is named after the user.
    pub fn of(url: Option<&str>, username: Option<&str>) -> Self {
        let mut target = Self { username: username.map(Into::into), has_url: url.is_some(), ..Self::default() };
        let Some((_, rest)) = url.and_then(|url| url.trim().split_once("postgresql:")) else { return target };
        let (place, query) = rest.split_once('?').unwrap_or((rest, ""));
        let path = place.split_once("//").map_or(place, |(_, rest)| rest.split_once('/').map_or("", |(_, path)| path));
        target.database = Some(decode(path.trim_start_matches('/')));
        for (name, value) in query.split('&').filter_map(|pair| pair.split_once('=')) {
            match name {
                "user" => target.username = Some(decode(value)),
                "currentSchema" | "options" | "stringtype" => target.ignored.push(name.into()),
                _ => {}
            }
        }
        target.username = target.username.filter(|name| !name.is_empty());
        target.database = target.database.filter(|name| !name.is_empty()).or_else(|| target.username.clone());
        target
    }

    pub fn password_in(url: &str) -> Option<String> {
        url.split_once('?')?.1.split('&').find_map(|pair| pair.strip_prefix("password=")).map(decode)
    }

    /// What Liquibase is likely to report, so that a cluster can be made while the JVM starts.
    pub fn guess(invocation: &Invocation, environment: &Environment) -> Self {
        let defaults = Defaults::read(invocation, environment);
        Self::of(defaults.get("url").as_deref(), defaults.get("username").as_deref())
    }
}

fn decode(text: &str) -> String {
    percent_decode_str(&text.replace('+', " ")).decode_utf8_lossy().into_owned()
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
