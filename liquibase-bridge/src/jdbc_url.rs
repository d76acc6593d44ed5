//! Reading a JDBC URL as PostgreSQL's driver does.

use percent_encoding::percent_decode_str;

#[derive(Default)]
pub(crate) struct JdbcUrl {
    pub(crate) database: Option<String>,
    pub(crate) username: Option<String>,
    /// The names of its parameters that change what a changeset does.
    pub(crate) session_parameters: Vec<String>,
}

impl JdbcUrl {
    /// The URL's `user` overrides `username`, and the database is named after the user unless the URL names one.
    pub(crate) fn parse(url: Option<&str>, username: Option<&str>) -> Self {
        let mut parsed = Self { username: username.map(Into::into), ..Self::default() };
        let Some((_, rest)) = url.and_then(|url| url.trim().split_once("postgresql:")) else { return parsed };
        let (address, query) = rest.split_once('?').unwrap_or((rest, ""));
        let path =
            address.split_once("//").map_or(address, |(_, rest)| rest.split_once('/').map_or("", |(_, path)| path));
        parsed.database = Some(decode(path.trim_start_matches('/')));
        for (name, value) in query.split('&').filter_map(|pair| pair.split_once('=')) {
            match name {
                "user" => parsed.username = Some(decode(value)),
                "currentSchema" | "options" | "stringtype" => parsed.session_parameters.push(name.into()),
                _ => {}
            }
        }
        parsed.username = parsed.username.filter(|name| !name.is_empty());
        parsed.database = parsed.database.filter(|name| !name.is_empty()).or_else(|| parsed.username.clone());
        parsed
    }
}

pub(crate) fn decode(text: &str) -> String {
    percent_decode_str(&text.replace('+', " ")).decode_utf8_lossy().into_owned()
}
