//! The session that the engine keeps for a runner whose steps each connect by themselves.

use pg_runtime::{Client, ConnectionInfo, Row, quote_literal};
use stage::{Inspection, Result, Session};

const WAL_POSITION: &str = "SELECT pg_catalog.pg_current_wal_insert_lsn()";
const OTHER_SESSIONS: &str = "SELECT FROM pg_catalog.pg_stat_activity
                              WHERE backend_type = 'client backend' AND pid <> pg_catalog.pg_backend_pid()";

pub(super) struct OwnSession {
    pub(super) server: ConnectionInfo,
    /// The latest step's, if it has left one open.
    pub(super) connection: Option<Client>,
    /// What the steps so far hand on besides the database.
    pub(super) obstacle: Option<String>,
    capture: Option<OpenCapture>,
}

struct OpenCapture {
    client: Client,
    wal_position: Vec<Row>,
}

impl OwnSession {
    pub(super) fn new(server: ConnectionInfo) -> Self {
        Self { server, connection: None, obstacle: None, capture: None }
    }
}

impl Session for OwnSession {
    fn begin(&mut self) -> Result<()> {
        Ok(())
    }

    fn resume(&mut self, _: &ConnectionInfo, _: usize, _: &str) -> Result<()> {
        Ok(())
    }

    fn reconnect(&mut self, _: &ConnectionInfo, _: &str) -> Result<()> {
        self.capture = None;
        Ok(())
    }

    fn query(&mut self, query: &str, parameters: &[&str]) -> Result<Result<Vec<Row>, String>> {
        let values = parameters.iter().map(|value| quote_literal(value)).chain([String::new()]);
        let query: String = query.split('?').zip(values).flat_map(|(text, value)| [text.to_owned(), value]).collect();
        let rows = match &self.connection {
            Some(connection) => connection.query(&query),
            None => self.server.connect_with_defaults().and_then(|connection| connection.query(&query)),
        };
        Ok(rows.map_err(|error| error.to_string()))
    }

    fn inspect(&mut self, _: Vec<String>) -> Result<Inspection> {
        self.connection = None;
        Ok(Inspection { obstacle: self.obstacle.clone(), notes: String::new() })
    }

    fn begin_capture(&mut self) -> Result<bool> {
        let Ok(client) = self.server.connect_with_defaults() else { return Ok(false) };
        // A step's session drops its temporary tables as it ends.
        let is_alone = (0..1000).any(|_| client.query(OTHER_SESSIONS).is_ok_and(|others| others.is_empty()));
        if !is_alone || client.execute("CHECKPOINT").is_err() {
            return Ok(false);
        }
        let wal_position = client.query(WAL_POSITION)?;
        self.capture = Some(OpenCapture { client, wal_position });
        Ok(true)
    }

    fn end_capture(&mut self) -> Result<bool> {
        let Some(OpenCapture { client, wal_position }) = self.capture.take() else { return Ok(false) };
        Ok(client.query(WAL_POSITION)? == wal_position)
    }

    fn finish(&mut self) -> Result<()> {
        self.connection = None;
        Ok(())
    }
}
