//! A state from a database that someone has changed by hand.

use evictor::Phase;
use pg_runtime::{Shutdown, is_transient};
use statefs::{
    Captured, Capturer, InstanceGuard, InstanceId, NewState, Purpose, Scan, Source, State, Step, Volume, WorkGuard,
};

use super::Engine;
use super::build::refuse_tablespaces;
use super::lookup::Notes;
use crate::error::Result;
use crate::keys;

impl Engine {
    /// The server is shut down for the capture, and then runs again if it ran before.
    pub(crate) fn snapshot(&self, id: InstanceId) -> Result<State> {
        let was_running = self.is_running(self.store.lock_instance(id)?.record());
        // A server that has died leaves files that only a start can put in order.
        let guard = self.start(id, false)?.guard;
        pg_runtime::stop(guard.folder(), Shutdown::Clean)?;
        let volume = guard.attach()?;
        let state = self.capture(&guard, &volume).map_err(|error| error.during(Phase::Snapshot, 0));
        if was_running {
            self.launch(guard, &volume)?;
        } else {
            drop((volume, guard));
            self.stop(id)?;
        }
        state
    }

    fn capture(&self, instance: &InstanceGuard<'_>, volume: &Volume) -> Result<State> {
        let record = instance.record();
        let work = self.store.begin(&Purpose::Build { project: record.project.clone() })?;
        work.hold(record.state, 0)?;
        let parent = self.store.read(|catalog| catalog.existing_state(record.state))?;
        let mut capturer = work.adopt(record.backend, parent.id, &volume.path, is_transient)?;
        let scan = capturer.scan()?;
        refuse_tablespaces(&scan)?;
        let identity = format!("(snapshot of {})", record.name.clone().unwrap_or_else(|| record.id.short()));
        let mut taken = [self.capture_by_hand(&work, (&mut capturer, &scan), &parent, (Source::Cli, identity))?];
        work.commit(&mut taken, 0)?;
        let state = taken[0].state.clone();
        drop(capturer);
        work.finish()?;
        Ok(state)
    }

    /// Captures what no recipe has made, under a key that nothing looks up.
    pub(super) fn capture_by_hand(
        &self,
        work: &WorkGuard<'_>,
        (capturer, scan): (&mut Capturer<'_>, &Scan),
        parent: &State,
        (source, identity): (Source, String),
    ) -> Result<Captured> {
        let incoming_bytes = scan.allocated_bytes.saturating_sub(parent.cluster_bytes);
        self.make_room_for_state(work, incoming_bytes)?;
        let new = NewState {
            key: keys::single_use(),
            engine: parent.engine.clone(),
            source,
            step: Some(Step {
                position: parent.position() + 1,
                identity,
                hash: String::new(),
                run_in_transaction: false,
            }),
            resumable: true,
            conditional: false,
            single_use: false,
            replay_ms: parent.replay_ms,
            notes: serde_json::to_vec(&Notes::default()).map_err(std::io::Error::from)?,
        };
        Ok(capturer.capture(scan, new)?)
    }
}
