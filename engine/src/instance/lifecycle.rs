//! Stopping and starting an instance that exists.

use evictor::{Headroom, Phase, SpaceRequest};
use host::Host;
use pg_runtime::{ConnectionInfo, Endpoint, Programs, Runtime, ServerOptions, Shutdown};
use statefs::{Backend, Instance, InstanceGuard, InstanceId, Launch, Purpose, Volume};

use super::create::{PASSWORD, RunningInstance, server_options};
use crate::engine::Engine;
use crate::error::{Error, Result};

/// Stands for a boot while an instance is without files, so that a crash leaves it marked as unclean.
pub(crate) const RESETTING: &str = "resetting";

impl Engine {
    pub fn endpoint(&self, instance: &Instance) -> Result<Endpoint> {
        let password = fs_err::read_to_string(self.store.instance_folder(instance.id).join(PASSWORD))?;
        let Instance { port, database, username, .. } = instance.clone();
        Ok(Endpoint { port, database, username, password })
    }

    /// How to connect to an instance whose server runs.
    pub(crate) fn connection(&self, instance: &Instance) -> Result<ConnectionInfo> {
        let folder = self.store.instance_folder(instance.id);
        Ok(ConnectionInfo::of_running(&folder, self.endpoint(instance)?, &instance.engine.version)?)
    }

    pub fn is_running(&self, instance: &Instance) -> bool {
        pg_runtime::is_running(&self.store.instance_folder(instance.id))
    }

    /// Whether its server runs, and was not left half started by a command that was killed.
    pub(crate) fn is_ready(&self, instance: &Instance) -> bool {
        instance.running_since_boot.is_some() && !self.is_unclean(instance) && self.is_running(instance)
    }

    /// Whether writes to it may have been lost, because the machine went down while its server ran without `fsync`.
    pub fn is_unclean(&self, instance: &Instance) -> bool {
        let ran_before_this_boot = instance.running_since_boot.as_ref().is_some_and(|boot| boot != self.store.boot());
        is_reset_unfinished(instance) || (ran_before_this_boot && !instance.durable)
    }

    /// Shuts the server down, and makes the data durable.
    pub fn stop(&self, id: InstanceId) -> Result<Instance> {
        let mut guard = self.store.lock_instance(id)?;
        self.shut_down(&mut guard)?;
        Ok(guard.record().clone())
    }

    pub(crate) fn shut_down(&self, guard: &mut InstanceGuard<'_>) -> Result<()> {
        pg_runtime::stop(guard.folder(), Shutdown::Clean)?;
        guard.detach()?;
        if !self.is_unclean(guard.record()) && guard.record().running_since_boot.is_some() {
            if !guard.record().durable {
                guard.sync()?;
            }
            guard.save(|instance| instance.running_since_boot = None)?;
        }
        Ok(())
    }

    /// Starts the server unless it runs.
    pub fn start(&self, id: InstanceId, even_if_unclean: bool) -> Result<RunningInstance<'_>> {
        self.start_locked(self.store.lock_instance(id)?, even_if_unclean, &self.host)
    }

    pub(crate) fn start_locked<'a>(
        &'a self,
        mut guard: InstanceGuard<'a>,
        even_if_unclean: bool,
        host: &Host,
    ) -> Result<RunningInstance<'a>> {
        if self.is_ready(guard.record()) {
            return Ok(RunningInstance { endpoint: self.endpoint(guard.record())?, guard });
        }
        if self.is_unclean(guard.record()) && !even_if_unclean {
            return Err(Error::Unclean(guard.record().id));
        }
        pg_runtime::stop(guard.folder(), if guard.record().durable { Shutdown::Clean } else { Shutdown::Immediate })?;
        if guard.is_packed() {
            self.explaining_no_space(|| self.unpack(&mut guard))?;
        }
        if guard.record().name.is_some() && !guard.record().durable {
            self.make_durable(&mut guard)?;
        }
        let volume = self.with_intact_tree(guard.record(), || guard.attach())?;
        self.launch(guard, &volume, host)
    }

    /// A named instance of format 1 is not synced, and may be a layer over its state's tree.
    fn make_durable(&self, guard: &mut InstanceGuard<'_>) -> Result<()> {
        if guard.record().backend == Backend::Overlay {
            let state = self.store.read(|catalog| catalog.existing_state(guard.record().state))?;
            if !self.has_room_for_instance(state.cluster_bytes + guard.record().size_bytes)? {
                self.host
                    .events
                    .warn("there is no room to give the instance files of its own, so a power cut can harm it");
                return Ok(());
            }
            let work = self.store.begin(&Purpose::Upkeep)?;
            let copy = work.replacement_from_volume(&self.with_intact_tree(guard.record(), || guard.attach())?)?;
            guard.replace_files(copy)?;
            work.finish()?;
        }
        guard.sync()?;
        Ok(guard.save(mark_durable)?)
    }

    /// Where an instance is, after starting it if need be. One that runs may be held by another process.
    pub fn ensure_running(&self, instance: &Instance) -> Result<Endpoint> {
        if instance.port != 0 && self.is_ready(instance) {
            self.endpoint(instance)
        } else {
            Ok(self.start(instance.id, false)?.endpoint)
        }
    }

    pub(crate) fn has_room_for_instance(&self, incoming_bytes: u64) -> Result<bool> {
        Ok(self.enforcer().has_room(SpaceRequest::new(Phase::Instance, incoming_bytes, Headroom::NoNewStates))?)
    }

    /// Runs a task that reads an instance's state, and makes that state's tree anew if it is damaged or gone.
    pub(crate) fn with_intact_tree<T>(
        &self,
        instance: &Instance,
        mut task: impl FnMut() -> statefs::Result<T>,
    ) -> Result<T> {
        loop {
            let state = self.store.read(|catalog| catalog.state(instance.state))?;
            if instance.backend == Backend::Overlay && state.is_some_and(|state| state.tree_bytes.is_none()) {
                let work = self.store.begin(&Purpose::Upkeep)?;
                work.build_tree(instance.backend, instance.state).and_then(|()| work.finish())?;
            }
            match task() {
                Err(statefs::Error::Damaged(damage)) if damage.tree_only => self.drop_damaged(&damage)?,
                Err(statefs::Error::Damaged(damage)) if instance.name.is_some() => {
                    self.store.drop_damaged(&damage)?;
                    return Err(Error::NoFreshCopy { instance: instance.id, damage });
                }
                result => return Ok(result?),
            }
            self.host.cancel.check()?;
        }
    }

    pub(crate) fn launch<'a>(
        &'a self,
        mut guard: InstanceGuard<'a>,
        volume: &Volume,
        host: &Host,
    ) -> Result<RunningInstance<'a>> {
        if guard.record().is_kept_copy() {
            // From now on it may hold rows that no other database has, so newer copies no longer push it out.
            guard.save(|instance| instance.put_aside.iter_mut().for_each(|aside| aside.is_kept_copy = false))?;
        }
        let record = guard.record().clone();
        let runtime = match &record.launch {
            Launch::Programs { folder } => Runtime::Local(Programs::again(folder, host)?),
            Launch::Image { id, .. } => self.image(id)?,
        };
        let mut options = server_options(&record, volume);
        options.port = Some(record.port);
        // One that `up` has just made may have no password yet, and an unnamed one's is as little synced as its data.
        match self.endpoint(&record).ok().filter(|endpoint| !endpoint.password.is_empty()) {
            Some(endpoint) => options.password = endpoint.password,
            None => self.store.write_instance_file(record.id, PASSWORD, options.password.as_bytes())?,
        }
        if !record.durable {
            guard.save(|instance| instance.running_since_boot = Some(self.store.boot().into()))?;
        }
        let server = match runtime.start(guard.folder(), &options, host) {
            Err(pg_runtime::Error::PortTaken(port)) if record.has_fixed_port => {
                return Err(self.port_busy(&record.name.unwrap_or_else(|| record.id.short()), port));
            }
            Err(pg_runtime::Error::PortTaken(port)) => {
                self.host.events.warn(format!("port {port} is taken by now, so the instance gets another"));
                runtime.start(guard.folder(), &ServerOptions { port: None, ..options }, host)?
            }
            started => started?,
        };
        guard.save(|instance| self.mark_running(instance, &server))?;
        Ok(RunningInstance { guard, endpoint: server.detach() })
    }

    pub(crate) fn port_busy(&self, name: &str, port: u16) -> Error {
        Error::PortBusy { port, name: name.into(), holder: self.listener_on(port).map(Box::new) }
    }

    /// The instance whose server listens on a port, if any does.
    pub fn listener_on(&self, port: u16) -> Option<Instance> {
        let instances = self.store.read(statefs::Catalog::instances).ok()?;
        instances.into_iter().find(|instance| instance.port == port && self.is_running(instance))
    }
}

/// Whether a reset has deleted its files and not made the new ones.
pub(crate) fn is_reset_unfinished(instance: &Instance) -> bool {
    instance.running_since_boot.as_deref() == Some(RESETTING)
}

/// For an instance whose files have just been synced, and whose server is stopped.
pub(crate) fn mark_durable(instance: &mut Instance) {
    instance.durable = true;
    instance.running_since_boot = None;
}
