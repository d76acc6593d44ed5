//! Instances: making one of a state, and stopping, starting and resetting it.

use std::io::Write;
use std::path::Path;
use std::time::Instant;

use evictor::{Headroom, Need, Phase};
use fs_err::os::unix::fs::OpenOptionsExt;
use pg_runtime::{Duty, Endpoint, Programs, Runtime, Server, ServerOptions, Shutdown};
use statefs::{Backend, Instance, InstanceGuard, InstanceId, Launch, Network, Purpose, Volume, now};

use super::Engine;
use super::job::Job;
use super::resolve::Reached;
use crate::error::{Error, Result};
use crate::event::{Event, milliseconds};

/// About what a server writes as it starts.
const SHARED_INSTANCE_BYTES: u64 = 4 << 20;
const PASSWORD: &str = "password";
/// Stands for a boot while an instance's files are being replaced, so that a crash leaves it marked as unclean.
const RESETTING: &str = "resetting";

#[derive(Clone, Debug, Default)]
pub(crate) struct InstanceOptions {
    pub(crate) name: Option<String>,
    pub(crate) password: Option<String>,
    pub(crate) port: Option<u16>,
    pub(crate) network: Option<Network>,
    /// Whether it outlives this process.
    pub(crate) keep: bool,
}

/// An instance whose server runs. Unless it is kept, it goes when this is dropped.
pub(crate) struct Running<'a> {
    pub(crate) guard: InstanceGuard<'a>,
    pub(crate) endpoint: Endpoint,
}

impl<'e> Job<'e, '_> {
    pub(super) fn hand_out(&self, reached: &Reached, options: &InstanceOptions) -> Result<Running<'e>> {
        let (engine, state, start) = (self.engine, &reached.state, Instant::now());
        let mut guard = engine.store.begin_instance(Instance {
            id: InstanceId::random(),
            name: options.name.clone(),
            state: state.id,
            project: self.recipe.project.clone(),
            engine: state.engine.clone(),
            backend: Backend::Copy,
            launch: match &self.runtime {
                Runtime::Local(programs) => Launch::Programs { folder: programs.folder.clone() },
                Runtime::Docker(image) => Launch::Image {
                    reference: image.reference.clone(),
                    id: image.id.clone(),
                    network: options.network.clone(),
                },
            },
            database: reached.ground.cluster.database.clone(),
            username: reached.ground.cluster.username.clone(),
            port: 0,
            kept: false,
            running_since_boot: None,
            created_at: now(),
            size_bytes: 0,
        })?;
        let mut start_it = || {
            let volume = self.fill(&mut guard, reached)?;
            let mut server = server_options(guard.record(), &volume);
            (server.port, server.password) = (options.port, options.password.clone().unwrap_or(server.password));
            write_password(guard.folder(), &server.password)?;
            Ok(self.runtime.start(guard.folder(), &server, &engine.host)?)
        };
        let server = start_it().map_err(|error: Error| error.during(Phase::Instance, state.cluster_bytes))?;
        let describe = |instance: &mut Instance| {
            engine.mark_running(instance, &server);
            instance.kept = options.keep;
        };
        guard.hand_out(describe, (reached.steps.cached, reached.steps.executed), reached.saved_ms)?;
        if guard.record().backend == Backend::Copy && state.use_count > 0 {
            engine.want_spares([state.id]);
        }
        let (instance_id, duration_ms) = (guard.record().id, milliseconds(start.elapsed()));
        engine.events.emit(&Event::InstanceReady { instance_id, state_id: state.id, duration_ms });
        Ok(Running { guard, endpoint: server.release() })
    }

    /// Makes room for the instance's files, and then the files.
    fn fill(&self, guard: &mut InstanceGuard<'_>, reached: &Reached) -> Result<Volume> {
        let (engine, state) = (self.engine, &reached.state);
        // Instances grow unseen, which matters only to a limit other than the free space.
        if self.work_if_begun().is_none() && engine.enforce(|enforcer| Ok(enforcer.settings()?.max_bytes.is_some()))? {
            engine.enforce(|enforcer| enforcer.remeasure(Phase::Startup))?;
        }
        let whole = self.need(Phase::Instance, state.cluster_bytes, Some(state.id));
        if let Some(work) = self.work_if_begun().filter(|_| reached.steps.executed > 0) {
            work.record_peak(&self.kind, engine.enforce(|enforcer| enforcer.required_bytes(whole))?, true)?;
        }
        let mut has_tree = state.tree_bytes.is_some();
        // Only an overlay cannot do without a tree, so for the others nothing is evicted to make one.
        let with_tree = Need { incoming_bytes: 2 * state.cluster_bytes, ..whole };
        if !has_tree
            && (self.recipe.backend == Some(Backend::Overlay)
                || engine.enforce(|enforcer| enforcer.has_room(with_tree))?)
        {
            self.make_room(whole)?;
            self.work()?.grow_tree(self.backend()?, state.id)?;
            has_tree = true;
        }
        let filled = Backend::first(&self.candidates()?, |backend| {
            let is_shared = has_tree && engine.store.clones_share_space(backend);
            let incoming_bytes = if is_shared { SHARED_INSTANCE_BYTES } else { state.cluster_bytes };
            if let Err(error) = self.make_room(Need { incoming_bytes, ..whole }) {
                return Ok(Err(error));
            }
            guard.expect_size(incoming_bytes)?;
            guard.fill(backend).map(Ok)
        });
        filled?.1
    }
}

impl Engine {
    pub(crate) fn endpoint(&self, instance: &Instance) -> Result<Endpoint> {
        let password = fs_err::read_to_string(self.store.instance_folder(instance.id).join(PASSWORD))?;
        let Instance { port, database, username, .. } = instance.clone();
        Ok(Endpoint { port, database, username, password })
    }

    pub(crate) fn is_running(&self, instance: &Instance) -> bool {
        pg_runtime::is_running(&self.store.instance_folder(instance.id))
    }

    /// Whether writes to it may have been lost: its server runs without `fsync`.
    pub(crate) fn is_unclean(&self, instance: &Instance) -> bool {
        instance.running_since_boot.as_ref().is_some_and(|boot| boot != self.store.boot())
    }

    /// Shuts the server down, and makes the data durable.
    pub(crate) fn stop(&self, id: InstanceId) -> Result<Instance> {
        let mut guard = self.store.lock_instance(id)?;
        pg_runtime::stop(guard.folder(), Shutdown::Clean)?;
        guard.detach()?;
        if !self.is_unclean(guard.record()) {
            guard.sync()?;
            guard.save(|instance| instance.running_since_boot = None)?;
        }
        Ok(guard.record().clone())
    }

    /// Starts the server unless it runs, on its former port if that is free.
    pub(crate) fn start(&self, id: InstanceId, even_if_unclean: bool) -> Result<Running<'_>> {
        let guard = self.store.lock_instance(id)?;
        if self.is_running(guard.record()) && !self.is_unclean(guard.record()) {
            return Ok(Running { endpoint: self.endpoint(guard.record())?, guard });
        }
        if self.is_unclean(guard.record()) && !even_if_unclean {
            return Err(Error::Unclean(id));
        }
        pg_runtime::stop(guard.folder(), Shutdown::Immediate)?;
        let volume = self.with_sound_tree(guard.record(), || guard.attach())?;
        self.launch(guard, &volume)
    }

    /// Where an instance is, after starting it if need be. One that runs may be held by another process.
    pub(crate) fn reach(&self, instance: &Instance) -> Result<Endpoint> {
        if instance.port != 0 && self.is_running(instance) {
            self.endpoint(instance)
        } else {
            Ok(self.start(instance.id, false)?.endpoint)
        }
    }

    /// Throws away what has been done in an instance. It keeps its id, its password and if possible its port.
    pub(crate) fn reset(&self, id: InstanceId) -> Result<Running<'_>> {
        let mut guard = self.store.lock_instance(id)?;
        let record = guard.record().clone();
        let need = Need { headroom: Headroom::NoNewStates, ..Need::nothing(Phase::Instance) };
        self.enforce(|enforcer| enforcer.check(need))?;
        self.store.read(|catalog| catalog.existing_state(record.state))?;
        guard.save(|instance| instance.running_since_boot = Some(RESETTING.into()))?;
        pg_runtime::stop(guard.folder(), Shutdown::Immediate)?;
        let volume = self.with_sound_tree(&record, || guard.fill(record.backend))?;
        self.launch(guard, &volume)
    }

    /// Runs a task that reads an instance's state, and makes that state's tree anew if it is damaged or gone.
    fn with_sound_tree<T>(&self, instance: &Instance, mut task: impl FnMut() -> statefs::Result<T>) -> Result<T> {
        loop {
            let state = self.store.read(|catalog| catalog.state(instance.state))?;
            if instance.backend == Backend::Overlay && state.is_some_and(|state| state.tree_bytes.is_none()) {
                let work = self.store.begin(&Purpose::Upkeep)?;
                work.grow_tree(instance.backend, instance.state).and_then(|()| work.finish())?;
            }
            match task() {
                Err(statefs::Error::Damaged(damage)) if damage.tree_only => self.drop_damaged(&damage)?,
                result => return Ok(result?),
            }
            self.host.cancel.check()?;
        }
    }

    pub(super) fn check_name_is_free(&self, project: &Path, options: &InstanceOptions) -> Result<()> {
        let Some(name) = &options.name else { return Ok(()) };
        let instances = self.store.read(statefs::Catalog::instances)?;
        if instances.iter().any(|other| other.name == options.name && other.project == project) {
            return Err(statefs::Error::NameTaken { what: "instance", name: name.clone() }.into());
        }
        Ok(())
    }

    pub(super) fn launch<'a>(&'a self, mut guard: InstanceGuard<'a>, volume: &Volume) -> Result<Running<'a>> {
        let record = guard.record().clone();
        let runtime = match &record.launch {
            Launch::Programs { folder } => Runtime::Local(Programs::at(folder, &self.host)?),
            Launch::Image { id, .. } => self.image(id)?,
        };
        let mut options = server_options(&record, volume);
        options.port = Some(record.port);
        // The password's file is as little synced as the data.
        match self.endpoint(&record).ok().filter(|endpoint| !endpoint.password.is_empty()) {
            Some(endpoint) => options.password = endpoint.password,
            None => write_password(guard.folder(), &options.password)?,
        }
        guard.save(|instance| instance.running_since_boot = Some(self.store.boot().into()))?;
        let server = match runtime.start(guard.folder(), &options, &self.host) {
            Err(pg_runtime::Error::PortTaken(port)) => {
                self.events.warn(format!("port {port} is taken by now, so the instance gets another"));
                runtime.start(guard.folder(), &ServerOptions { port: None, ..options }, &self.host)?
            }
            started => started?,
        };
        guard.save(|instance| self.mark_running(instance, &server))?;
        Ok(Running { guard, endpoint: server.release() })
    }

    fn mark_running(&self, instance: &mut Instance, server: &Server) {
        (instance.port, instance.running_since_boot) = (server.door.endpoint.port, Some(self.store.boot().into()));
    }
}

fn server_options(instance: &Instance, volume: &Volume) -> ServerOptions {
    let mut options = ServerOptions::new(Duty::Instance, &instance.database, &instance.username);
    options.data = (!volume.is_visible()).then(|| volume.path.clone());
    if let Launch::Image { network: Some(Network { name, alias }), .. } = instance.launch.clone() {
        options.network = Some(pg_runtime::Network { name, alias });
    }
    options
}

fn write_password(folder: &Path, password: &str) -> std::io::Result<()> {
    let mut file =
        fs_err::OpenOptions::new().write(true).create(true).truncate(true).mode(0o600).open(folder.join(PASSWORD))?;
    file.write_all(password.as_bytes())
}
