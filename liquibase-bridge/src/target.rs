//! The two things that pgstrata takes from a connection that Liquibase is configured for.

use stage::Target;

/// The parameters of a JDBC URL that change what a changeset does.
pub(crate) const SESSION_PARAMETERS: [&str; 3] = ["currentSchema", "options", "stringtype"];

/// Reads a URL as the JDBC driver does: its `user` overrides `username`, and is the default for the database.
pub fn target_of(url: Option<&str>, username: Option<&str>) -> Target {
    let mut target = Target { username: username.map(Into::into), has_url: url.is_some(), ..Target::default() };
    let Some((_, rest)) = url.and_then(|url| url.trim().split_once("postgresql:")) else { return target };
    let (address, query) = rest.split_once('?').unwrap_or((rest, ""));
    let path = address.split_once("//").map_or(address, |(_, rest)| rest.split_once('/').map_or("", |(_, path)| path));
    for (name, value) in query.split('&').filter_map(|pair| pair.split_once('=')) {
        if name == "user" {
            target.username = Some(decode(value));
        } else if SESSION_PARAMETERS.contains(&name) {
            target.ignored.push(name.into());
        }
    }
    target.username = target.username.filter(|name| !name.is_empty());
    let database = Some(decode(path.trim_start_matches('/'))).filter(|name| !name.is_empty());
    Target { database: database.or_else(|| target.username.clone()), ..target }
}

pub fn password_in(url: &str) -> Option<String> {
    url.split_once('?')?.1.split('&').find_map(|pair| pair.strip_prefix("password=")).map(decode)
}

fn decode(text: &str) -> String {
    percent_encoding::percent_decode_str(&text.replace('+', " ")).decode_utf8_lossy().into_owned()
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
