//! The names, the port and the password in a JDBC URL.

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use stage::Target;

use crate::driver_properties::{DriverProperties, decode, parameters};

const SSL_MODES: [&str; 6] = ["disable", "allow", "prefer", "require", "verify-ca", "verify-full"];

/// Reads a URL as the JDBC driver does: its `user` overrides `username`, and is the default for the database.
pub fn target_of(url: Option<&str>, username: Option<&str>) -> Target {
    let mut target = Target { username: username.map(Into::into), has_url: url.is_some(), ..Target::default() };
    let Some((_, rest)) = url.and_then(|url| url.trim().split_once("postgresql:")) else { return target };
    let address = rest.split('?').next().unwrap_or(rest);
    let path = address.split_once("//").map_or(address, |(_, rest)| rest.split_once('/').map_or("", |(_, path)| path));
    target.username = parameter(rest, "user").or(target.username);
    target.unknown_parameters = Vec::from_iter(DriverProperties::of_url(url.unwrap_or_default()).unknown);
    target.username = target.username.filter(|name| !name.is_empty());
    let database = Some(decode(path.trim_start_matches('/'))).filter(|name| !name.is_empty());
    Target { database: database.or_else(|| target.username.clone()), ..target }
}

/// A URL for this database with only those parameters of another that pgstrata reproduces. It has no host or login.
pub fn reduced_url(database: Option<&str>, url: &str) -> String {
    const RESERVED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_');
    let database = utf8_percent_encode(database.unwrap_or_default(), RESERVED);
    format!("jdbc:postgresql:{database}{}", DriverProperties::of_url(url).as_query())
}

/// The port of a JDBC URL that leads to where an instance can listen, and nowhere else.
pub fn loopback_port(url: &str) -> Option<u16> {
    let place = url.trim().strip_prefix("jdbc:postgresql:")?.split('?').next()?;
    let (authority, database) =
        place.strip_prefix("//").map_or(Some(("localhost", place)), |rest| rest.split_once('/'))?;
    let mut modes = url.trim().split(['?', '&']).filter_map(|pair| pair.strip_prefix("sslmode="));
    // The driver refuses these before it connects.
    if database.contains('/') || modes.any(|mode| !SSL_MODES.contains(&mode.to_lowercase().as_str())) {
        return None;
    }
    let (host, port) = authority.split_once(':').unwrap_or((authority, "5432"));
    // The driver also takes the host and the port as parameters.
    let is_redirected = ["host=", "port=", "service="].iter().any(|parameter| url.to_lowercase().contains(parameter));
    (["localhost", "127.0.0.1"].contains(&host.to_lowercase().as_str()) && !is_redirected)
        .then(|| port.parse().ok().filter(|port| *port > 0))?
}

pub fn password_in(url: &str) -> Option<String> {
    parameter(url, "password")
}

fn parameter(url: &str, wanted: &str) -> Option<String> {
    parameters(url).find_map(|(name, value)| (name == wanted).then_some(value))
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
        assert_eq!(target_of(Some("jdbc:postgresql:a?currentSchema=b&c=d"), None).unknown_parameters, ["c"]);
    }

    #[test]
    fn only_a_url_that_leads_to_the_loopback_address_has_a_port() {
        let port = |rest: &str| loopback_port(&format!("jdbc:postgresql:{rest}"));
        assert_eq!(
            ["//localhost/a", "//127.0.0.1:6000/a?ssl=false", "a"].map(port),
            [Some(5432), Some(6000), Some(5432)]
        );
        let others = [
            "//db.test/a",
            "//localhost:1,db.test/a",
            "//localhost.db.test/a",
            "//localhost/a?host=db.test",
            "//[::1]/a",
            "//localhost/a/b",
            "//localhost/a?sslmode=maybe",
        ];
        assert_eq!(others.map(port), [None; 7]);
    }
}
