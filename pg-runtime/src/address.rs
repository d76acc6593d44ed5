//! The ways to tell a program where a database is.

use std::process::Command;

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use serde::Serialize;

use crate::Endpoint;

const LOOPBACK: &str = "127.0.0.1";
const RESERVED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_').remove(b'~');
/// These would lead libpq elsewhere, whatever `PGHOST` and `PGPORT` say.
pub const MISLEADING_VARIABLES: [&str; 2] = ["PGHOSTADDR", "PGSERVICE"];

#[derive(Clone, Debug, Serialize)]
pub struct Address {
    pub dsn: String,
    /// With the user and the password, so that it is enough by itself.
    pub jdbc_url: String,
    pub host: String,
    pub port: u16,
    pub database: String,
    pub username: String,
    pub password: String,
}

impl Address {
    pub fn of(endpoint: &Endpoint) -> Self {
        Self::at(LOOPBACK, endpoint)
    }

    pub fn at(host: &str, endpoint: &Endpoint) -> Self {
        let Endpoint { port, database, username, password } = endpoint.clone();
        let user = encode(&username);
        let secret = encode(&password);
        let place = format!("{}:{port}/{}", encode(host), encode(&database));
        let dsn = format!("postgresql://{user}:{secret}@{place}");
        let jdbc_url = format!("jdbc:postgresql://{place}?user={user}&password={secret}");
        Self { dsn, jdbc_url, host: host.into(), port, database, username, password }
    }

    pub fn jdbc_url_without_login(&self) -> &str {
        self.jdbc_url.split('?').next().unwrap_or_default()
    }

    pub fn give_to<'a>(&self, command: &'a mut Command) -> &'a mut Command {
        MISLEADING_VARIABLES.iter().fold(command.envs(self.variables()), Command::env_remove)
    }

    pub fn variables(&self) -> Vec<(&'static str, String)> {
        let Self { dsn, jdbc_url, host, port, database, username, password } = self;
        let bare = self.jdbc_url_without_login();
        let pairs = [
            ("DATABASE_URL", dsn.as_str()),
            ("PGHOST", host),
            ("PGPORT", &port.to_string()),
            ("PGDATABASE", database),
            ("PGUSER", username),
            ("PGPASSWORD", password),
            ("PGSSLMODE", "disable"),
            ("JDBC_DATABASE_URL", jdbc_url),
            ("SPRING_DATASOURCE_URL", bare),
            ("SPRING_DATASOURCE_USERNAME", username),
            ("SPRING_DATASOURCE_PASSWORD", password),
            ("LIQUIBASE_COMMAND_URL", bare),
            ("LIQUIBASE_COMMAND_USERNAME", username),
            ("LIQUIBASE_COMMAND_PASSWORD", password),
        ];
        pairs.into_iter().map(|(name, value)| (name, value.to_owned())).collect()
    }
}

fn encode(text: &str) -> String {
    utf8_percent_encode(text, RESERVED).to_string()
}
