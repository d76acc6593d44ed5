//! The two things that pgstrata takes from a connection that Liquibase is configured for.

use host::Environment;
use percent_encoding::percent_decode_str;
use serde::{Deserialize, Serialize};

use crate::Invocation;
use crate::invocation::normal_name;

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Target {
    pub database: Option<String>,
    pub username: Option<String>,
    /// The URL's parameters that would have changed the result.
    pub ignored: Vec<String>,
}

impl Target {
    /// Reads a URL as the JDBC driver does: its `user` goes first, and the database is named after the user.
    pub fn of(url: Option<&str>, username: Option<&str>) -> Self {
        let decode = |text: &str| percent_decode_str(&text.replace('+', " ")).decode_utf8_lossy().into_owned();
        let mut target = Self { username: username.map(Into::into), ..Self::default() };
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

    /// What Liquibase is likely to report, so that a cluster can be made while the JVM starts.
    pub fn guess(invocation: &Invocation, environment: &Environment) -> Self {
        let file = invocation.option("defaults-file").or(environment.text("LIQUIBASE_DEFAULTS_FILE"));
        let text = fs_err::read(environment.folder.join(file.unwrap_or("liquibase.properties"))).unwrap_or_default();
        let text = String::from_utf8_lossy(&text).replace('\\', "");
        let setting = |name: &str| {
            let is_it =
                |key: &str| normal_name(key).trim_start_matches("liquibase").trim_start_matches("command") == name;
            let lines = text.lines().filter(|line| !line.trim_start().starts_with(['#', '!']));
            let in_file = lines.filter_map(|line| line.split_once(['=', ':'])).rfind(|(key, _)| is_it(key));
            let variable = environment.text(&format!("LIQUIBASE_COMMAND_{}", name.to_uppercase()));
            invocation.option(name).or(variable).or(in_file.map(|(_, value)| value.trim()))
        };
        Self::of(setting("url"), setting("username"))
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
