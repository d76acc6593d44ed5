//! Capturing an instance as a state, which is the user's data.

use evictor::Phase;
use pg_runtime::Shutdown;
use statefs::{
    Captured, Capturer, Instance, InstanceGuard, InstanceId, NewState, Purpose, RefDraft, Scan, Source, State, Step,
    Volume, WorkGuard,
};

use crate::engine::Engine;
use crate::error::Result;
use crate::keys;
use crate::state::{Origin, snapshot_notes};
use crate::tablespaces::refuse_tablespaces;

/// The name that a snapshot is to get.
pub struct TagRequest {
    pub draft: RefDraft,
    /// Whether the name moves if another state has it.
    pub replace: bool,
}

impl Engine {
    /// The server is shut down for the capture, and then runs again if it ran before.
    pub fn snapshot(&self, id: InstanceId, tag: Option<&TagRequest>) -> Result<State> {
        self.require_lasting_store("a snapshot")?;
        self.explaining_no_space(|| self.restart_and_capture(id, tag))
    }

    fn restart_and_capture(&self, id: InstanceId, tag: Option<&TagRequest>) -> Result<State> {
        let was_running = self.is_running(self.store.lock_instance(id)?.record());
        // A server that has died leaves files that only a start can put in order.
        let mut guard = self.start(id, false)?.guard;
        pg_runtime::stop(guard.folder(), Shutdown::Clean)?;
        let volume = guard.attach()?;
        let state = self.capture(&guard, &volume, tag).map_err(|error| error.during(Phase::Snapshot, 0));
        if was_running {
            self.launch(guard, &volume, &self.host)?;
        } else {
            drop(volume);
            self.shut_down(&mut guard)?;
        }
        state
    }

    fn capture(&self, instance: &InstanceGuard<'_>, volume: &Volume, tag: Option<&TagRequest>) -> Result<State> {
        let record = instance.record();
        let work = self.store.begin(&Purpose::Build { project: record.project.clone() })?;
        work.hold(record.state, 0)?;
        let parent = self.store.read(|catalog| catalog.existing_state(record.state))?;
        let mut capturer = work.track_whole(record.backend, record.state, &volume.path)?;
        let scan = capturer.scan()?;
        refuse_tablespaces(&scan)?;
        let identity = format!("(snapshot of {})", record.name.clone().unwrap_or_else(|| record.id.short()));
        let user_capture = UserCapture { instance: record, parent: &parent, source: Source::Cli, identity };
        let mut taken = [self.capture_user_state(&work, &mut capturer, &scan, user_capture)?];
        work.commit(&mut taken, 0)?;
        let state = taken[0].state.clone();
        drop(capturer);
        tag.map(|TagRequest { draft, replace }| self.tag(state.id, draft, *replace)).transpose()?;
        work.finish()?;
        Ok(state)
    }

    /// Captures what no recipe has made, under a key that nothing looks up.
    pub(crate) fn capture_user_state(
        &self,
        work: &WorkGuard<'_>,
        capturer: &mut Capturer<'_>,
        scan: &Scan,
        UserCapture { instance, parent, source, identity }: UserCapture<'_>,
    ) -> Result<Captured> {
        // Compression leaves less than half of a cluster.
        let whole_bytes = if capturer.is_whole() { scan.allocated_bytes / 2 } else { 0 };
        self.make_room_for_state(work, scan.allocated_bytes.saturating_sub(parent.cluster_bytes).max(whole_bytes))?;
        let origin = capturer.is_whole().then(|| self.origin(parent.id).unwrap_or_else(|_| Origin::of(instance)));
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
            notes: snapshot_notes(origin)?,
        };
        Ok(capturer.capture(scan, new)?)
    }
}

/// Where a state comes from that no recipe has made.
pub(crate) struct UserCapture<'a> {
    pub(crate) instance: &'a Instance,
    pub(crate) parent: &'a State,
    pub(crate) source: Source,
    pub(crate) identity: String,
}
