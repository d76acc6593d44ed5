//! Throwing away all changes in an instance.

use std::collections::BTreeMap;
use std::path::Path;

use evictor::{Headroom, Phase, SpaceRequest};
use pg_runtime::Shutdown;
use statefs::{InstanceGuard, InstanceId, Purpose};

use super::create::RunningInstance;
use super::lifecycle::{RESETTING, mark_durable};
use super::notes::InstanceNotes;
use crate::engine::Engine;
use crate::error::Result;

impl Engine {
    /// Throws away what has been done in an instance. It keeps its id, its password and its port.
    pub fn reset(&self, id: InstanceId) -> Result<RunningInstance<'_>> {
        self.explaining_no_space(|| self.reset_locked(self.store.lock_instance(id)?))
    }

    pub(crate) fn reset_locked<'a>(&'a self, mut guard: InstanceGuard<'a>) -> Result<RunningInstance<'a>> {
        let record = guard.record().clone();
        self.make_room(SpaceRequest::new(Phase::Instance, 0, Headroom::NoNewStates))?;
        let state = self.store.read(|catalog| catalog.existing_state(record.state))?;
        self.with_intact_tree(&record, || self.store.notes(&state))?;
        // The user's rows go only once the new files are there, unless their space is needed for those.
        if record.name.is_none() || !self.has_room_for_instance(state.cluster_bytes)? {
            guard.save(|instance| instance.running_since_boot = Some(RESETTING.into()))?;
            pg_runtime::stop(guard.folder(), Shutdown::Immediate)?;
            guard.empty()?;
        }
        if record.name.is_none() {
            let volume = self.with_intact_tree(&record, || guard.fill(record.backend))?;
            return self.launch(guard, &volume, &self.host);
        }
        let work = self.store.begin(&Purpose::Upkeep)?;
        let fresh = self.with_intact_tree(&record, || work.replacement_from_state(record.backend, state.id))?;
        self.write_reset_notes(record.id, fresh.folder())?;
        pg_runtime::stop(guard.folder(), Shutdown::Immediate)?;
        guard.replace_files(fresh)?;
        guard.save(mark_durable)?;
        work.finish()?;
        let volume = guard.attach()?;
        self.launch(guard, &volume, &self.host)
    }

    /// A fresh copy of an instance's state has run none of the files that only earlier recipes had.
    fn write_reset_notes(&self, id: InstanceId, replacement: &Path) -> Result<()> {
        let notes = InstanceNotes::load(self, id).map(|notes| InstanceNotes {
            earlier_files: Vec::new(),
            earlier_digests: BTreeMap::new(),
            ..notes
        });
        notes.map_or(Ok(()), |notes| notes.write_into(replacement))
    }
}
