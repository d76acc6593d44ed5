//! Instances whose files are packed: packing one, unpacking it, and looking into it.

use evictor::{Headroom, Phase, SpaceRequest};
use pg_runtime::Endpoint;
use statefs::{Catalog, Instance, InstanceGuard, InstanceId, Purpose, WorkGuard, now};

use super::create::RunningInstance;
use crate::engine::Engine;
use crate::error::{Error, Result};

/// A database that can be connected to for as long as this is held.
pub struct OpenDatabase<'a> {
    pub endpoint: Endpoint,
    /// For a kept copy, the instance that stands in for it.
    stand_in: Option<RunningInstance<'a>>,
}

impl OpenDatabase<'_> {
    /// Whether what is written to it goes when this is dropped.
    pub fn is_temporary(&self) -> bool {
        self.stand_in.is_some()
    }
}

impl Engine {
    /// As [`Self::ensure_running`], but a kept copy stays packed, and as it is.
    pub fn open_database(&self, instance: &Instance) -> Result<OpenDatabase<'_>> {
        if !(instance.is_kept_copy() && self.store.is_packed(instance.id)) {
            return Ok(OpenDatabase { endpoint: self.ensure_running(instance)?, stand_in: None });
        }
        let running = self.explaining_no_space(|| self.start_stand_in(instance))?;
        Ok(OpenDatabase { endpoint: running.endpoint.clone(), stand_in: Some(running) })
    }

    fn start_stand_in(&self, copy: &Instance) -> Result<RunningInstance<'_>> {
        let source = self.store.lock_instance(copy.id)?;
        let size_bytes = self.make_room_to_unpack(copy)?;
        let guard = self.store.begin_instance(Instance {
            id: InstanceId::random(),
            name: None,
            put_aside: None,
            durable: false,
            created_at: now(),
            size_bytes,
            ..copy.clone()
        })?;
        guard.fill_from_packed(&source)?;
        let volume = guard.attach()?;
        self.launch(guard, &volume, &self.host)
    }

    /// Gives `target` the files of the stopped `source`, packed. The two may be the same instance.
    pub(crate) fn pack(
        &self,
        work: &WorkGuard<'_>,
        source: &InstanceGuard<'_>,
        target: &InstanceGuard<'_>,
    ) -> Result<()> {
        let own = source.record();
        let mut similar = self.store.read(Catalog::instances)?;
        similar.retain(|other| other.project == own.project && other.original_name() == own.original_name());
        similar.sort_by_key(|other| std::cmp::Reverse(other.put_aside.as_ref().map_or(u64::MAX, |aside| aside.at)));
        let packing = work.begin_packing(source, &similar.iter().map(|other| other.id).collect::<Vec<_>>())?;
        // Compression leaves less than half of a cluster.
        let incoming_bytes = packing.new_bytes() / 2;
        self.make_room_for_state(work, incoming_bytes)?;
        packing.finish_into(target).map_err(|error| Error::from(error).during(Phase::Snapshot, incoming_bytes))
    }

    /// Gives a packed instance plain files again.
    pub(super) fn unpack(&self, guard: &mut InstanceGuard<'_>) -> Result<()> {
        let size_bytes = self.make_room_to_unpack(guard.record())?;
        let work = self.store.begin(&Purpose::Upkeep)?;
        let files = work.replacement_from_instance(guard)?;
        guard.replace_files(files)?;
        guard.save(|instance| instance.size_bytes = size_bytes)?;
        Ok(work.finish()?)
    }

    /// The space that a packed instance adds to those which were put aside before it.
    pub(crate) fn packed_bytes(&self, instance: &Instance) -> Result<u64> {
        let sizes = self.store.measure_packed(&self.store.read(Catalog::instances)?)?;
        Ok(sizes.into_iter().find_map(|(id, bytes)| (id == instance.id).then_some(bytes)).unwrap_or(0))
    }

    fn make_room_to_unpack(&self, instance: &Instance) -> Result<u64> {
        let incoming_bytes = self.store.unpacked_bytes(instance)?;
        self.make_room(SpaceRequest::new(Phase::Instance, incoming_bytes, Headroom::NoNewStates))?;
        Ok(incoming_bytes)
    }
}
