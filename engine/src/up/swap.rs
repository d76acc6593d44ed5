//! Putting an instance aside, and giving its name, port and password to one that fits the recipe.
//!
//! An instance that is put aside is an instance like any other, stopped and named as in `dev@3`. The two records change
//! in one transaction.

use statefs::{Instance, InstanceGuard, Launch, PutAside, now};

use super::candidates::Candidate;
use super::compatibility::Mismatch;
use super::context::{Action, UpRun};
use super::tracking::write_fresh_notes;
use crate::error::{Error, Result};
use crate::event::{Event, RestoredCopy, milliseconds};
use crate::instance::{InstanceNotes, InstanceOptions, PASSWORD, begin_instance, fill};

/// The instance that is to give up the name.
#[derive(Clone, Copy)]
struct Outgoing<'a> {
    instance: &'a Instance,
    notes: &'a InstanceNotes,
    reason: &'a str,
}

impl<'e> UpRun<'_, 'e> {
    /// Finds an instance for a name that none has. The user has removed the last one, so no copy of that comes back.
    pub(crate) fn assign_free_name(&mut self) -> Result<()> {
        let mut candidates = self.candidates()?.into_iter();
        match candidates.find(|candidate| candidate.needs_nothing && !candidate.instance.is_kept_copy()) {
            Some(Candidate { instance, .. }) => self.bring_back(self.engine.store.lock_instance(instance.id)?, None),
            None => self.create(None),
        }
    }

    /// Puts aside an instance that the recipe does not fit.
    pub(crate) fn replace(
        &mut self,
        instance: &Instance,
        notes: &InstanceNotes,
        Mismatch(reason): &Mismatch,
    ) -> Result<()> {
        if self.action == Action::Created {
            return Err(Error::Drift(format!("a fresh database does not fit its own recipe: {reason}")));
        }
        let outgoing = Outgoing { instance, notes, reason };
        for candidate in self.candidates()? {
            if self.exchange(&candidate, outgoing)? {
                return Ok(());
            }
        }
        self.create(Some(outgoing))
    }

    /// Puts aside an instance that is merely behind, if one that has run all of the recipe waits.
    pub(crate) fn displace(&mut self, instance: &Instance, notes: &InstanceNotes) -> Result<bool> {
        let Some(found) = self.candidates()?.into_iter().find(|candidate| self.displaces(candidate, notes)) else {
            return Ok(false);
        };
        let reason = "it is behind the changelog, and one that was put aside earlier is not";
        self.exchange(&found, Outgoing { instance, notes, reason })
    }

    /// Brings a candidate up to date and back. Returns false if it turns out not to fit, or to be damaged.
    fn exchange(&mut self, candidate: &Candidate, outgoing: Outgoing<'_>) -> Result<bool> {
        let mut guard = self.engine.store.lock_instance(candidate.instance.id)?;
        if let Err(error) = guard.verify_packed() {
            let name = candidate.instance.name.as_deref().unwrap_or_default();
            self.engine.host.events.warn(format!("{name} is passed over, because {error}"));
            return Ok(false);
        }
        if !candidate.needs_nothing && self.update(&mut guard, &candidate.notes)?.is_err() {
            return Ok(false);
        }
        self.bring_back(guard, Some(outgoing)).map(|()| true)
    }

    fn bring_back(&mut self, mut incoming: InstanceGuard<'e>, outgoing: Option<Outgoing<'_>>) -> Result<()> {
        let Instance { id: instance_id, name, put_aside, .. } = incoming.record().clone();
        self.engine.shut_down(&mut incoming)?;
        self.take_over(&mut incoming, outgoing)?;
        let kept_at = put_aside.filter(|aside| aside.is_kept_copy).map(|aside| aside.at);
        let later_rows_in = self.put_aside.last().and_then(|instance| instance.name.clone());
        let copy = kept_at.zip(later_rows_in).map(|(kept_at, later_rows_in)| RestoredCopy { kept_at, later_rows_in });
        self.engine.events.emit(Event::BroughtBack { instance_id, name: name.unwrap_or_default(), copy });
        self.action = Action::BroughtBack;
        self.engine.start_locked(incoming, false, self.host()).map(drop)
    }

    fn create(&mut self, outgoing: Option<Outgoing<'_>>) -> Result<()> {
        let job = self.job;
        let resolution = self.resolution;
        self.require_port(outgoing.map(|outgoing| outgoing.instance))?;
        let mut incoming = begin_instance(job, resolution, &InstanceOptions::default(), true)?;
        fill(job, &mut incoming, resolution)?;
        incoming.verify()?;
        incoming.sync()?;
        incoming.record_use(|_| {}, resolution.state_use())?;
        let start = std::time::Instant::now();
        self.take_over(&mut incoming, outgoing)?;
        self.action = Action::Created;
        let running = self.engine.start_locked(incoming, false, self.host())?;
        let instance = running.guard.record();
        let duration_ms = milliseconds(start.elapsed());
        self.engine.events.emit(Event::InstanceReady {
            instance_id: instance.id,
            state_id: instance.state,
            duration_ms,
        });
        write_fresh_notes(job, instance, resolution, self.options.instance.branch.as_deref())
    }

    /// The port for the name. Nothing changes hands if another program has it.
    fn require_port(&self, holder: Option<&Instance>) -> Result<u16> {
        let port = self.port_for(holder)?;
        if !holder.is_some_and(|holder| holder.port == port && self.engine.is_running(holder)) {
            self.require_free(port)?;
        }
        Ok(port)
    }

    fn take_over(&mut self, incoming: &mut InstanceGuard<'e>, outgoing: Option<Outgoing<'_>>) -> Result<()> {
        let engine = self.engine;
        let name = self.options.name();
        let holder = outgoing.map(|outgoing| outgoing.instance);
        let port = self.require_port(holder)?;
        let launch = self.launch_for(holder);
        let held = holder.and_then(|holder| engine.endpoint(holder).ok()).map(|endpoint| endpoint.password);
        let local = self.local_password(port, &incoming.record().username);
        // With none of these, a fresh instance gets its own as it starts.
        if let Some(password) = self.options.instance.password.clone().or(held).or(local)
            && !engine.endpoint(incoming.record()).is_ok_and(|own| own.password == password)
        {
            engine.store.write_instance_file(incoming.record().id, PASSWORD, password.as_bytes())?;
        }
        let take_name = |instance: &mut Instance| {
            instance.name = Some(name.to_owned());
            instance.put_aside = None;
            instance.kept = true;
            instance.port = port;
            instance.has_fixed_port = true;
            instance.launch = launch;
            instance.engine = self.job.stored_engine();
        };
        let Some(Outgoing { instance, notes, reason }) = outgoing else {
            return Ok(incoming.save(take_name)?);
        };
        let mut guard = engine.store.lock_instance(instance.id)?;
        let new_name = self.next_name("")?;
        let own_port = self.unused_port(&new_name)?;
        notes.save_if_changed(engine, instance.id)?;
        engine.shut_down(&mut guard)?;
        let size_bytes = engine.store.measure_instance(instance)?;
        let makes_way_for_copy = incoming.record().is_kept_copy();
        self.host().cancel.check()?;
        incoming.save_together(&mut guard, |incoming, outgoing| {
            take_name(incoming);
            outgoing.name = Some(new_name.clone());
            outgoing.put_aside = Some(PutAside { name: name.to_owned(), at: now(), is_kept_copy: false });
            outgoing.port = own_port;
            outgoing.has_fixed_port = false;
            outgoing.size_bytes = size_bytes;
            leave_network(outgoing);
        })?;
        // Otherwise each correction of a changeset would leave a whole database behind.
        if makes_way_for_copy && let Err(error) = self.pack_in_place(&mut guard) {
            engine.host.events.warn(format!("{new_name} takes its full size, because it could not be packed: {error}"));
        }
        let size_bytes = guard.record().size_bytes;
        let instance_id = instance.id;
        let from = name.to_owned();
        let reason = reason.into();
        engine.events.emit(Event::PutAside { instance_id, from, name: new_name, reason, size_bytes });
        self.put_aside.push(guard.record().clone());
        Ok(())
    }

    fn pack_in_place(&self, guard: &mut InstanceGuard<'_>) -> Result<()> {
        if guard.record().durable && !guard.is_packed() {
            pg_runtime::remove_spare_wal(&pg_runtime::data_folder(guard.folder()))?;
            self.engine.pack(self.job.workspace.work()?, guard, guard)?;
            let size_bytes = self.engine.packed_bytes(guard.record())?;
            guard.save(|instance| instance.size_bytes = size_bytes)?;
        }
        Ok(())
    }

    /// As in `dev@KIND3`.
    pub(super) fn next_name(&self, kind: &str) -> Result<String> {
        self.engine.next_name(&self.job.recipe.home.project, &format!("{}@{kind}", self.options.name()))
    }
}

/// Only the instance that has the name may answer to its alias.
pub(super) fn leave_network(instance: &mut Instance) {
    if let Launch::Image { network, .. } = &mut instance.launch {
        *network = None;
    }
}
