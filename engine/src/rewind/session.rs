//! pgstrata's own session in a database that it rewinds.

use std::time::{Duration, Instant};

use pg_runtime::{Client, ConnectionInfo, Row};
use serde::Serialize;

use super::obstacle::{Obstacle, value};
use super::wal::Lsn;

/// Rows travel as text, which must lose nothing. The last statement covers settings that not every server has.
const SETTINGS: &str = "
    SET DateStyle = ISO; SET IntervalStyle = postgres; SET extra_float_digits = 3;
    SET bytea_output = hex; SET xmloption = content; SET array_nulls = on; SET row_security = off;
    SET session_replication_role = replica; SET default_transaction_isolation = 'read committed';
    SET synchronous_commit = local; SET lock_timeout = '1s'; SET idle_in_transaction_session_timeout = 0;
    SET jit = off; SET max_parallel_workers_per_gather = 0; SET enable_tidscan = on;
    SELECT set_config(name, value, false)
    FROM (VALUES ('idle_session_timeout', '0'), ('transaction_timeout', '0'), ('pg_stat_statements.track', 'none'))
        wanted (name, value)
    WHERE current_setting(name, true) IS NOT NULL";
/// A session that stayed would keep a test from dropping or copying the database. Those wait five seconds for it.
const LEAVE_WHEN_IDLE: &str = "SELECT set_config('idle_session_timeout', '2s', false)
    WHERE current_setting('idle_session_timeout', true) IS NOT NULL";
/// In `busy`, the second column says whether to end the session now. A statement that has only just begun may be a
/// pool's check of a connection, and gets a moment to finish. `state` is `disabled` without `track_activities`.
const STATEMENTS: &str = "
    PREPARE positions AS
    SELECT pg_current_wal_insert_lsn() - '0/0', pg_current_wal_lsn() - '0/0',
           EXISTS (SELECT FROM pg_get_replication_slots());
    PREPARE busy AS
    SELECT pid, state LIKE 'idle in transaction%' OR xact_start < clock_timestamp() - interval '50 ms',
           application_name, query
    FROM pg_stat_get_activity(NULL)
    WHERE pid <> pg_backend_pid() AND backend_type <> 'autovacuum worker'
      AND (backend_xid IS NOT NULL OR backend_type = 'client backend' AND CASE state
               WHEN 'idle' THEN false WHEN 'starting' THEN false WHEN 'disabled' THEN backend_xmin IS NOT NULL
               ELSE state IS NOT NULL END)";

/// If short statements follow each other for so long with no pause, their sessions are ended too.
const PATIENCE: Duration = Duration::from_millis(500);
const END_TIMEOUT: Duration = Duration::from_secs(2);
const POLL_INTERVAL: Duration = Duration::from_micros(500);

pub(super) struct Session {
    pub(super) client: Client,
}

/// A connection that was inside a transaction, and that the rewind has closed.
#[derive(Clone, Debug, Serialize)]
pub struct EndedConnection {
    pub pid: u32,
    pub application_name: String,
    /// Its last statement.
    pub query: String,
}

/// How far the log has got.
#[derive(Clone, Copy)]
pub(super) struct Positions {
    pub(super) inserted: Lsn,
    /// The rest is still in the server's memory.
    pub(super) written: Lsn,
    /// Its reader would see the rewind. Creating one is not logged.
    pub(super) has_replication_slot: bool,
}

/// A session that runs no triggers, and prints and reads values without loss.
pub(super) fn connect(connection: &ConnectionInfo) -> pg_runtime::Result<Client> {
    let client = connection.connect_with_defaults()?;
    client.execute(SETTINGS)?;
    Ok(client)
}

impl Session {
    pub(super) fn open(connection: &ConnectionInfo) -> pg_runtime::Result<Self> {
        let client = connect(connection)?;
        client.execute(&format!("SET enable_seqscan = off; {LEAVE_WHEN_IDLE}; {STATEMENTS}"))?;
        Ok(Self { client })
    }

    /// Ends every transaction but its own. All that the log holds up to the position returned is then committed or
    /// rolled back.
    pub(super) fn end_transactions(&self, ended: &mut Vec<EndedConnection>) -> Result<Positions, Obstacle> {
        let start = Instant::now();
        while start.elapsed() < END_TIMEOUT {
            let [positions, busy] = &self.client.query_each("EXECUTE positions; EXECUTE busy")?[..] else {
                return Err(Obstacle::Answer);
            };
            if busy.is_empty() {
                return Positions::read(positions);
            }
            for session in busy {
                let pid = value(session, 0)?;
                let is_due = value::<char>(session, 1).is_ok_and(|is_due| is_due == 't') || start.elapsed() > PATIENCE;
                if is_due && ended.iter().all(|connection| connection.pid != pid) {
                    self.client.execute(&format!("SELECT pg_terminate_backend({pid})"))?;
                    let text = |column| value(session, column).unwrap_or_default();
                    ended.push(EndedConnection { pid, application_name: text(2), query: text(3) });
                }
            }
            std::thread::sleep(POLL_INTERVAL);
        }
        Err(Obstacle::Busy)
    }

    /// Makes the server write the log to its files. It does so by itself only at a commit.
    pub(super) fn flush(&self, positions: Positions) -> Result<(), Obstacle> {
        if positions.written < positions.inserted {
            self.client.execute("SELECT pg_logical_emit_message(true, 'pgstrata', '')")?;
        }
        Ok(())
    }
}

impl Positions {
    /// From the answer to `EXECUTE positions`.
    pub(super) fn read(answer: &[Row]) -> Result<Self, Obstacle> {
        let row = answer.first().ok_or(Obstacle::Answer)?;

        Ok(Self {
            inserted: value(row, 0)?,
            written: value(row, 1)?,
            has_replication_slot: value::<char>(row, 2)? == 't',
        })
    }
}
