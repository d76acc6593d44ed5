//! Capturing an instance's states as its clients commit, while its server runs.

use std::path::PathBuf;
use std::time::{Duration, Instant};

use evictor::Phase;
use pg_runtime::{Client, is_unlogged_marker};
use proxy::{Gate, PauseGuard};
use statefs::{Backend, Capturer, Purpose, Source, State, WorkGuard};

use super::capture::{UserCapture, track_instance};
use crate::engine::Engine;
use crate::error::{Error, Result};
use crate::instance::RunningInstance;
use crate::tablespaces::refuse_tablespaces;

const POLL_INTERVAL: Duration = Duration::from_millis(20);
const SESSION: &str = "SET ROLE NONE; SET statement_timeout = 0; SET search_path = pg_catalog; SET default_transaction_isolation = 'read committed'";
/// Every transaction before the first has ended, and the second moves with any write.
const POSITION: &str = "SELECT txid_snapshot_xmin(txid_current_snapshot()), pg_current_wal_insert_lsn()";
/// The proxy knows only of the sessions that come through it.
const OPEN_TRANSACTIONS: &str = "SELECT FROM pg_stat_activity
    WHERE backend_type = 'client backend' AND xact_start IS NOT NULL AND pid <> pg_backend_pid()
    UNION ALL SELECT FROM pg_prepared_xacts";

pub struct Recorder<'a> {
    engine: &'a Engine,
    running: &'a RunningInstance<'a>,
    work: WorkGuard<'a>,
    client: Client,
    files: PathBuf,
    last: State,
    /// The first transaction that the last state may lack.
    horizon: u64,
    has_warned: std::cell::Cell<bool>,
}

impl Engine {
    pub fn begin_recording<'a>(&'a self, running: &'a RunningInstance<'a>) -> Result<Recorder<'a>> {
        let record = running.guard.record();
        let folder = running.guard.folder();
        let work = self.store.begin(&Purpose::Proxy { project: record.project.clone(), instance: record.id })?;
        work.hold(record.state, 0)?;
        // An ordinary user's mount can be reached only through the server that is in it.
        let is_private = record.backend == Backend::Overlay && !rustix::process::geteuid().is_root();
        let files = is_private
            .then(|| pg_runtime::live_data_folder(folder))
            .flatten()
            .unwrap_or_else(|| pg_runtime::data_folder(folder));
        let client = Client::connect(&running.endpoint)?;
        let last = self.store.read(|catalog| catalog.existing_state(record.state))?;
        client.execute(SESSION)?;
        let horizon = position(&client)?.0;
        Ok(Recorder { engine: self, running, work, client, files, last, horizon, has_warned: false.into() })
    }
}

impl Recorder<'_> {
    /// Goes on until the engine is cancelled, and then captures what has been committed since the last state.
    pub fn run(self, gate: &Gate) -> Result<()> {
        let mut capturer = track_instance(&self.work, self.running.guard.record(), &self.files, false)?;
        let mut last = self.last.clone();
        let mut horizon = self.horizon;
        let mut is_ending = false;
        while !is_ending {
            is_ending = self.engine.host.cancel.check().is_err();
            if is_ending {
                gate.skip_cooldown();
            }
            if (gate.take_activity() || is_ending) && self.has_commits(horizon)? {
                gate.request_pause();
            }
            let Some(hold) = gate.next_pause(POLL_INTERVAL) else { continue };
            if self.has_commits(horizon)? {
                match self.capture(&mut capturer, &last, (gate, hold)).map_err(|error| error.during(Phase::Snapshot, 0))
                {
                    Err(Error::Capacity(error)) => self.warn_once(&format!("no state is captured for now: {error}")),
                    taken => (last, horizon) = taken?.unwrap_or((last, horizon)),
                }
            }
        }
        drop(capturer);
        Ok(self.work.finish()?)
    }

    /// What keeps a state from being captured is no reason to cut off the clients.
    fn warn_once(&self, message: &str) {
        if !self.has_warned.replace(true) {
            self.engine.events.warn(message);
        }
    }

    fn has_commits(&self, horizon: u64) -> Result<bool> {
        let range = format!("generate_series({horizon}::bigint, txid_snapshot_xmax(txid_current_snapshot()) - 1)");
        Ok(!self
            .client
            .query(&format!("SELECT FROM (SELECT {range} AS id) ids WHERE txid_status(id) = 'committed' LIMIT 1"))?
            .is_empty())
    }

    /// Returns the new state and its horizon, unless the moment proves wrong.
    fn capture(
        &self,
        capturer: &mut Capturer<'_>,
        last: &State,
        (gate, hold): (&Gate, PauseGuard<'_>),
    ) -> Result<Option<(State, u64)>> {
        let start = Instant::now();
        let is_at_rest = || Ok::<_, Error>(self.client.query(OPEN_TRANSACTIONS)?.is_empty());
        if capturer.scan()?.files().any(is_unlogged_marker) {
            self.warn_once("no state is captured while there is an unlogged table; `pgstrata snapshot` can take one");
            return Ok(None);
        }
        if is_at_rest()? {
            self.client.execute("CHECKPOINT")?;
            let before = position(&self.client)?;
            let scan = capturer.scan()?;
            refuse_tablespaces(&scan)?;
            let identity = format!("(commits before transaction {})", before.0);
            let user_capture =
                UserCapture { instance: self.running.guard.record(), parent: last, source: Source::Proxy, identity };
            let mut taken = [self.engine.capture_user_state(&self.work, capturer, &scan, user_capture)?];
            if is_at_rest()? && position(&self.client)? == before && capturer.scan()?.is_same_as(&scan) {
                let pause = start.elapsed();
                drop(hold);
                capturer.accept(&mut taken[0]);
                self.work.commit(&mut taken, 0)?;
                let [taken] = taken;
                self.engine.events.snapshot(&taken.state, pause);
                self.engine.events.status(format!("Captured state {}", taken.state.id.short()));
                return Ok(Some((taken.state, before.0)));
            }
            let [taken] = taken;
            capturer.discard(taken)?;
        }
        gate.request_pause();
        Ok(None)
    }
}

fn position(client: &Client) -> Result<(u64, Option<String>)> {
    let mut row = client.query(POSITION)?.concat().into_iter();
    Ok((row.next().flatten().and_then(|id| id.parse().ok()).unwrap_or(0), row.next().flatten()))
}
