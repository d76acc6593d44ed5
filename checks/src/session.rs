//! The sessions through which databases are read.

use engine::{Result, RollbackTrial};
use host::Cancel;
use pg_runtime::{Client, ConnectionInfo, Row};

/// Makes what a session reads independent of the settings that the changelog has stored or set.
const NEUTRAL_SETTINGS: &str = "RESET SESSION AUTHORIZATION; SET ROLE NONE; SET statement_timeout = 0;
    SET search_path = pg_catalog; SET TimeZone = 'UTC0'; SET DateStyle = ISO; SET IntervalStyle = postgres;
    SET extra_float_digits = 3; SET bytea_output = hex; SET quote_all_identifiers = off; SET jit = off";

pub(crate) trait Session {
    fn rows(&mut self, query: &str) -> Result<Vec<Row>>;

    fn neutralise(&mut self) -> Result<()> {
        self.rows(NEUTRAL_SETTINGS).map(drop)
    }
}

impl Session for Client {
    fn rows(&mut self, query: &str) -> Result<Vec<Row>> {
        Ok(self.query(query)?)
    }
}

/// A second session beside Liquibase's. It connects again if a changeset ends it.
pub(crate) struct Observer {
    client: Client,
    connection: ConnectionInfo,
    cancel: Cancel,
}

impl Observer {
    pub(crate) fn connect(connection: &ConnectionInfo, cancel: &Cancel) -> Result<Self> {
        let mut client = connection.connect_with_defaults()?;
        client.cancel_with(cancel);
        client.neutralise()?;
        Ok(Self { client, connection: connection.clone(), cancel: cancel.clone() })
    }
}

impl Session for Observer {
    fn rows(&mut self, query: &str) -> Result<Vec<Row>> {
        let answer = self.client.query(query);
        if answer.is_ok() || self.client.execute("").is_ok() {
            return Ok(answer?);
        }
        self.cancel.check()?;
        *self = Self::connect(&self.connection, &self.cancel)?;
        self.client.rows(query)
    }
}

impl Session for RollbackTrial<'_> {
    fn rows(&mut self, query: &str) -> Result<Vec<Row>> {
        self.query(query)
    }
}

/// An array of OIDs, as SQL.
pub(crate) fn oid_array(oids: impl IntoIterator<Item = u32>) -> String {
    format!("'{{{}}}'::pg_catalog.oid[]", oids.into_iter().map(|oid| oid.to_string()).collect::<Vec<_>>().join(","))
}

/// A column of a row as a number. The server has made it, so it is 0 only if it is null.
pub(crate) fn number<T: std::str::FromStr + Default>(value: Option<&String>) -> T {
    value.and_then(|text| text.parse().ok()).unwrap_or_default()
}

/// As SQL, a hash of a table's rows in any order, over these quoted columns.
pub(crate) fn hash_of_rows(columns: &[&str]) -> String {
    format!("sum(hashtextextended(ROW({})::text, 0)::numeric)", columns.join(", "))
}
