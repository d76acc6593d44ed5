//! Capturing an instance's states as its clients commit, while its server runs.

use std::time::Instant;

use evictor::Phase;
use pg_runtime::{Client, is_unlogged_marker};
use statefs::{Backend, Capturer, Catalog, Instance, InstanceId, Purpose, Source, State, Work, WorkGuard};

use super::capture::UserCapture;
use crate::engine::Engine;
use crate::error::{Error, Result};
use crate::instance::RunningInstance;
use crate::tablespaces::refuse_tablespaces;

const SESSION: &str = "SET ROLE NONE; SET statement_timeout = 0; SET search_path = pg_catalog;
                       SET default_transaction_isolation = 'read committed'";
const POSITION: &str = "SELECT txid_snapshot_xmin(txid_current_snapshot()), pg_current_wal_insert_lsn()";
/// The proxy knows only of the sessions that come through it.
const OPEN_TRANSACTIONS: &str = "SELECT FROM pg_stat_activity
    WHERE backend_type = 'client backend' AND xact_start IS NOT NULL AND pid <> pg_backend_pid()
    UNION ALL SELECT FROM pg_prepared_xacts";

pub struct Recorder<'a> {
    engine: &'a Engine,
    instance: &'a Instance,
    work: &'a WorkGuard<'a>,
    capturer: Capturer<'a>,
    client: Client,
    last: State,
    /// The first transaction that the last state may lack.
    horizon: u64,
    has_warned: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum CaptureOutcome {
    Captured,
    /// The server was not at rest, so another pause is worth a try.
    Disturbed,
    /// No state can be captured as things are. The user has been warned once.
    Impossible,
}

#[derive(PartialEq, Eq)]
struct ServerPosition {
    /// Every transaction before this one has ended.
    oldest_open_transaction: u64,
    /// It moves with any write.
    wal_position: Option<String>,
}

impl Engine {
    /// Gives `task` a recorder for the instance. The task decides when the instance's clients are paused.
    pub fn record<E: From<Error>>(
        &self,
        running: &RunningInstance<'_>,
        task: impl FnOnce(&mut Recorder<'_>) -> Result<(), E>,
    ) -> Result<(), E> {
        let instance = running.guard.record();
        let purpose = Purpose::Proxy { project: instance.project.clone(), instance: instance.id };
        let work = self.store.begin(&purpose).map_err(Error::from)?;
        task(&mut Recorder::new(self, running, &work)?)?;
        Ok(self.explaining_no_space(|| Ok(work.finish()?))?)
    }

    /// The recording of an instance, if a process is making one.
    pub fn recording_of(&self, id: InstanceId) -> Option<Work> {
        let works = self.store.read(Catalog::works).ok()?;
        works.into_iter().find(|work| matches!(work.purpose, Purpose::Proxy { instance, .. } if instance == id))
    }
}

impl<'a> Recorder<'a> {
    fn new(engine: &'a Engine, running: &'a RunningInstance<'_>, work: &'a WorkGuard<'a>) -> Result<Self> {
        let instance = running.guard.record();
        let folder = running.guard.folder();
        work.hold(instance.state, 0)?;
        // An ordinary user's mount can be reached only through the server that is in it.
        let is_private = instance.backend == Backend::Overlay && !rustix::process::geteuid().is_root();
        let private_files = is_private.then(|| pg_runtime::live_data_folder(folder)).flatten();
        let files = private_files.unwrap_or_else(|| pg_runtime::data_folder(folder));
        let client = Client::connect(&running.endpoint)?;
        let last = engine.store.read(|catalog| catalog.existing_state(instance.state))?;
        client.execute(SESSION)?;
        let horizon = ServerPosition::of(&client)?.oldest_open_transaction;
        // A named instance owes nothing to its state's files, and so neither does its first capture.
        let track = if instance.name.is_some() { WorkGuard::track_whole } else { WorkGuard::track_changed };
        let capturer = track(work, instance.backend, instance.state, &files)?;
        Ok(Self { engine, instance, work, capturer, client, last, horizon, has_warned: false })
    }

    /// Whether a transaction has committed that the last state may lack.
    pub fn has_commits(&self) -> Result<bool> {
        let horizon = self.horizon;
        let range = format!("generate_series({horizon}::bigint, txid_snapshot_xmax(txid_current_snapshot()) - 1)");
        let query = format!("SELECT FROM (SELECT {range} AS id) ids WHERE txid_status(id) = 'committed' LIMIT 1");
        Ok(!self.client.query(&query)?.is_empty())
    }

    /// The clients must be paused. `resume_clients` is called once the pages are read, before the slower commit.
    pub fn capture(&mut self, resume_clients: impl FnOnce()) -> Result<CaptureOutcome> {
        let engine = self.engine;
        engine.explaining_no_space(|| match self.try_capture(resume_clients) {
            Err(Error::Capacity(error)) => Ok(self.give_up(&format!("no state is captured for now: {error}"))),
            outcome => outcome.map_err(|error| error.during(Phase::Snapshot, 0)),
        })
    }

    fn try_capture(&mut self, resume_clients: impl FnOnce()) -> Result<CaptureOutcome> {
        let start = Instant::now();
        if self.capturer.scan()?.files().any(is_unlogged_marker) {
            let reason = "no state is captured while there is an unlogged table; `pgstrata snapshot` can take one";
            return Ok(self.give_up(reason));
        }
        if !self.is_at_rest()? {
            return Ok(CaptureOutcome::Disturbed);
        }
        self.client.execute("CHECKPOINT")?;
        let before = ServerPosition::of(&self.client)?;
        let scan = self.capturer.scan()?;
        refuse_tablespaces(&scan)?;
        let identity = format!("(commits before transaction {})", before.oldest_open_transaction);
        let request = UserCapture { instance: self.instance, parent: &self.last, source: Source::Proxy, identity };
        let mut captured = self.engine.capture_user_state(self.work, &mut self.capturer, &scan, request)?;
        let is_consistent = self.is_at_rest()?
            && ServerPosition::of(&self.client)? == before
            && self.capturer.scan()?.is_same_as(&scan);
        if !is_consistent {
            self.capturer.discard(captured)?;
            return Ok(CaptureOutcome::Disturbed);
        }
        let pause = start.elapsed();
        resume_clients();
        self.capturer.accept(&mut captured);
        self.work.commit(std::slice::from_mut(&mut captured), 0)?;
        self.engine.events.snapshot(&captured.state, pause);
        self.engine.host.events.status(format!("Captured state {}", captured.state.id.short()));
        self.last = captured.state;
        self.horizon = before.oldest_open_transaction;
        Ok(CaptureOutcome::Captured)
    }

    fn is_at_rest(&self) -> Result<bool> {
        Ok(self.client.query(OPEN_TRANSACTIONS)?.is_empty())
    }

    /// What keeps a state from being captured is no reason to cut off the clients.
    fn give_up(&mut self, reason: &str) -> CaptureOutcome {
        if !std::mem::replace(&mut self.has_warned, true) {
            self.engine.host.events.warn(reason);
        }
        CaptureOutcome::Impossible
    }
}

impl ServerPosition {
    fn of(client: &Client) -> Result<Self> {
        let mut row = client.query(POSITION)?.concat().into_iter();
        let oldest_open_transaction = row.next().flatten().and_then(|id| id.parse().ok()).unwrap_or(0);
        Ok(Self { oldest_open_transaction, wal_position: row.next().flatten() })
    }
}
