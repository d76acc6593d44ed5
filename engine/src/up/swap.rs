//! Putting an instance aside, and giving its name, port and password to one that fits the recipe.
//!
//! An instance that is put aside is an instance like any other, stopped and named as in `dev@3`. No file moves, and
//! the two records change in one transaction.

use statefs::{Catalog, Instance, InstanceGuard, Launch, PutAside, now};

use super::compatibility::{Compatibility, Mismatch};
use super::context::{Action, UpRun};
use crate::error::{Error, Result};
use crate::event::{Event, milliseconds};
use crate::instance::{InstanceNotes, InstanceOptions, PASSWORD};

/// An instance that was put aside and, by its notes, fits the recipe.
struct Candidate {
    instance: Instance,
    notes: InstanceNotes,
    needs_nothing: bool,
}

/// The instance that is to give up the name.
#[derive(Clone, Copy)]
struct Outgoing<'a> {
    instance: &'a Instance,
    notes: &'a InstanceNotes,
    reason: &'a str,
    was_displaced: bool,
}

impl<'e> UpRun<'_, 'e, '_> {
    /// Finds an instance for a name that none has.
    pub(crate) fn assign_free_name(&mut self) -> Result<()> {
        let candidate = self.candidates()?.into_iter().find(|candidate| candidate.needs_nothing);
        match candidate {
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
        let outgoing = Outgoing { instance, notes, reason, was_displaced: false };
        for candidate in self.candidates()? {
            let mut guard = self.engine.store.lock_instance(candidate.instance.id)?;
            if candidate.needs_nothing || self.update(&mut guard, &candidate.notes)?.is_ok() {
                return self.bring_back(guard, Some(outgoing));
            }
        }
        self.create(Some(outgoing))
    }

    /// Puts aside an instance that is merely behind, if one that has run all of the recipe waits. Without this, a
    /// branch that only adds to another would never get its rows back.
    pub(crate) fn displace(&mut self, instance: &Instance, notes: &InstanceNotes) -> Result<bool> {
        let branch = &self.options.instance.branch;
        // After a merge, the rows of the branch that was merged are not wanted here.
        let is_of_this_branch =
            |notes: &InstanceNotes| branch.is_none() || notes.branch.is_none() || notes.branch == *branch;
        let mut candidates = self.candidates()?.into_iter();
        let Some(found) = candidates.find(|one| one.needs_nothing && is_of_this_branch(&one.notes)) else {
            return Ok(false);
        };
        let reason = "it is behind the changelog, and one that was put aside earlier is not";
        let guard = self.engine.store.lock_instance(found.instance.id)?;
        self.bring_back(guard, Some(Outgoing { instance, notes, reason, was_displaced: true })).map(|()| true)
    }

    /// The best comes first: this Git branch's own, and then the one that was put aside last.
    fn candidates(&self) -> Result<Vec<Candidate>> {
        let mut found = Vec::new();
        for instance in self.all_put_aside()? {
            let notes = self.notes_of(&instance)?;
            let is_rejected = self.put_aside.iter().any(|rejected| rejected.id == instance.id);
            if is_rejected || self.engine.is_unclean(&instance) || self.server_mismatch(&instance, &notes).is_some() {
                continue;
            }
            match self.judge(&notes, &notes.history) {
                Compatibility::Mismatch(_) => {}
                fit => found.push(Candidate { instance, notes, needs_nothing: fit == Compatibility::Current }),
            }
        }
        let branch = &self.options.instance.branch;
        found.sort_by_key(|Candidate { instance, notes, needs_nothing }| {
            let aside = instance.put_aside.as_ref();
            // One that was displaced waits for its own changelog, unless no other fits.
            let is_spoken_for = !needs_nothing && aside.is_some_and(|aside| aside.was_displaced);
            std::cmp::Reverse((
                branch.is_some() && notes.branch == *branch,
                !is_spoken_for,
                aside.map(|aside| aside.at),
            ))
        });
        Ok(found)
    }

    fn all_put_aside(&self) -> Result<Vec<Instance>> {
        let mut all = self.engine.store.read(|catalog| catalog.put_aside_in(&self.job.recipe.project))?;
        all.retain(|instance| instance.put_aside.as_ref().is_some_and(|aside| aside.name == self.options.name()));
        Ok(all)
    }

    fn bring_back(&mut self, mut incoming: InstanceGuard<'e>, outgoing: Option<Outgoing<'_>>) -> Result<()> {
        let instance_id = incoming.record().id;
        let name = incoming.record().name.clone().unwrap_or_default();
        self.engine.shut_down(&mut incoming)?;
        self.take_over(&mut incoming, outgoing)?;
        self.engine.events.emit(&Event::BroughtBack { instance_id, name });
        self.action = Action::BroughtBack;
        self.engine.start_locked(incoming, false, self.host()).map(drop)
    }

    fn create(&mut self, outgoing: Option<Outgoing<'_>>) -> Result<()> {
        let job = self.job;
        let resolution = self.resolution;
        self.require_port(outgoing.map(|outgoing| outgoing.instance))?;
        let mut incoming = job.begin_instance(resolution, &InstanceOptions::default(), true)?;
        job.fill(&mut incoming, resolution)?;
        incoming.verify()?;
        incoming.sync()?;
        incoming.record_use(|_| {}, resolution.state_use())?;
        let start = std::time::Instant::now();
        self.take_over(&mut incoming, outgoing)?;
        self.action = Action::Created;
        let running = self.engine.start_locked(incoming, false, self.host())?;
        let instance = running.guard.record();
        let duration_ms = milliseconds(start.elapsed());
        self.engine.events.emit(&Event::InstanceReady {
            instance_id: instance.id,
            state_id: instance.state,
            duration_ms,
        });
        job.write_fresh_notes(instance, resolution, self.options.instance.branch.as_deref())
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
        // With none of these, a fresh instance gets its own as it starts.
        if let Some(password) = self.options.instance.password.clone().or(held)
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
        let Some(Outgoing { instance, notes, reason, was_displaced }) = outgoing else {
            return Ok(incoming.save(take_name)?);
        };
        let mut guard = engine.store.lock_instance(instance.id)?;
        let new_name = self.next_name()?;
        let own_port = self.unused_port(&new_name)?;
        notes.save_if_changed(engine, instance.id)?;
        engine.shut_down(&mut guard)?;
        let size_bytes = engine.store.measure_instance(instance)?;
        self.host().cancel.check()?;
        incoming.save_together(&mut guard, |incoming, outgoing| {
            take_name(incoming);
            outgoing.name = Some(new_name.clone());
            outgoing.put_aside = Some(PutAside { name: name.to_owned(), at: now(), was_displaced });
            outgoing.port = own_port;
            outgoing.has_fixed_port = false;
            outgoing.size_bytes = size_bytes;
            if let Launch::Image { network, .. } = &mut outgoing.launch {
                *network = None;
            }
        })?;
        let instance_id = instance.id;
        let from = name.to_owned();
        let reason = reason.into();
        engine.events.emit(&Event::PutAside { instance_id, from, name: new_name, reason, size_bytes });
        self.put_aside.push(guard.record().clone());
        Ok(())
    }

    /// A number above all that are in use, so that a name which the user has seen does not come to mean another.
    fn next_name(&self) -> Result<String> {
        let all = self.engine.store.read(Catalog::instances)?;
        let prefix = format!("{}@", self.options.name());
        let own = all.iter().filter(|instance| instance.project == self.job.recipe.project);
        let numbers = own.filter_map(|instance| instance.name.as_ref()?.strip_prefix(&prefix)?.parse::<u64>().ok());
        Ok(format!("{prefix}{}", numbers.max().unwrap_or(0).saturating_add(1)))
    }
}
