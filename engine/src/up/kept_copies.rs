//! Keeping a database as it was before an update, and letting old copies make way for new ones.
//!
//! A kept copy is a packed instance, named as in `dev@kept-3`.

use std::collections::HashSet;

use statefs::{Instance, InstanceGuard, InstanceId, PutAside, now};

use super::context::UpRun;
use super::swap::leave_network;
use crate::error::Result;
use crate::event::Event;
use crate::instance::{InstanceNotes, PASSWORD};

const LATEST_COPIES: usize = 10;

impl UpRun<'_, '_> {
    /// `source` is stopped, and `notes` are true of it.
    pub(super) fn keep_copy(&self, source: &mut InstanceGuard<'_>, notes: &InstanceNotes) -> Result<()> {
        let engine = self.engine;
        let at = date_copy(source)?;
        let own = source.record();
        let name = self.next_name("kept-")?;
        let mut record = Instance {
            id: InstanceId::random(),
            port: self.unused_port(&name)?,
            name: Some(name.clone()),
            put_aside: Some(PutAside { name: self.options.name().into(), at, is_kept_copy: true }),
            backend: own.backend.self_contained(),
            running_since_boot: None,
            created_at: at,
            size_bytes: 0,
            durable: true,
            has_fixed_port: false,
            ..own.clone()
        };
        leave_network(&mut record);
        let instance_id = record.id;
        let mut copy = engine.store.begin_instance(record)?;
        notes.write_into(copy.folder())?;
        if let Ok(endpoint) = engine.endpoint(own) {
            engine.store.write_instance_file(instance_id, PASSWORD, endpoint.password.as_bytes())?;
        }
        engine.pack(self.job.workspace.work()?, source, &copy)?;
        let size_bytes = engine.packed_bytes(copy.record())?;
        copy.save(|instance| {
            instance.kept = true;
            instance.size_bytes = size_bytes;
        })?;
        if !own.is_kept_copy() {
            engine.events.emit(Event::CopyKept { instance_id, name, size_bytes });
        }
        Ok(())
    }

    /// Leaves the latest copies, and the latest of each Git branch that exists.
    pub(super) fn remove_old_copies(&self) -> Result<()> {
        let mut branches_with_copy = HashSet::new();
        for (age, copy) in self.all_put_aside()?.into_iter().filter(Instance::is_kept_copy).enumerate() {
            let notes = InstanceNotes::load(self.engine, copy.id).unwrap_or_default();
            let latest_of: Vec<_> =
                notes.branches().filter(|branch| branches_with_copy.insert((*branch).clone())).collect();
            if age < LATEST_COPIES || latest_of.iter().any(|branch| (self.options.branch_exists)(branch)) {
                continue;
            }
            match self.engine.store.lock_instance(copy.id) {
                Ok(guard) if guard.record().is_kept_copy() => guard.remove()?,
                // The user is opening it, or has just started or removed it.
                Ok(_) | Err(statefs::Error::Held { .. } | statefs::Error::NotFound { .. }) => {}
                Err(error) => return Err(error.into()),
            }
        }
        Ok(())
    }
}

/// The time of a copy of `source`, which decides the order in which `up` tries it.
fn date_copy(source: &mut InstanceGuard<'_>) -> Result<u64> {
    match source.record().put_aside.clone() {
        None => Ok(now()),
        // A kept copy that is updated lives on under the new name, with the same rows.
        Some(aside) if aside.is_kept_copy => Ok(aside.at),
        // If `up` is cut off before this database has the name, the next one must not take the copy for newer.
        Some(aside) => {
            let at = now();
            source.save(|instance| instance.put_aside = Some(PutAside { at, ..aside }))?;
            Ok(at)
        }
    }
}
