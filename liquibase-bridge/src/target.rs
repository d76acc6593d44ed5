//! The two things that pgstrata takes from a connection that Liquibase is configured for.

use stage::Target;

use crate::jdbc_url::{JdbcUrl, decode};

/// Reads a URL as the JDBC driver does: its `user` overrides `username`, and is the default for the database.
pub fn target_of(url: Option<&str>, username: Option<&str>) -> Target {
    let JdbcUrl { database, username, session_parameters } = JdbcUrl::parse(url, username);
    Target { database, username, ignored: session_parameters, has_url: url.is_some() }
}

pub fn password_in(url: &str) -> Option<String> {
    url.split_once('?')?.1.split('&').find_map(|pair| pair.strip_prefix("password=")).map(decode)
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
            let target = target_of(Some(url), Some("given"));
            assert_eq!((target.database.as_deref(), target.username.as_deref()), (database, username), "{url}");
        }
        assert_eq!(target_of(Some("jdbc:postgresql:a?currentSchema=b"), None).ignored, ["currentSchema"]);
    }
}
