//! Making an instance of a state.

use std::io::Write;
use std::path::Path;
use std::time::Instant;

use evictor::{Phase, SpaceRequest};
use fs_err::os::unix::fs::OpenOptionsExt;
use pg_runtime::{Endpoint, Runtime, Server, ServerKind, ServerOptions};
use statefs::{Backend, Instance, InstanceGuard, InstanceId, Launch, Network, State, Volume, now};

use crate::engine::Engine;
use crate::error::{Error, Result};
use crate::event::{Event, milliseconds};
use crate::job::Job;
use crate::recipe::{Home, Recipe};
use crate::resolve::Resolution;

/// About what a server writes as it starts.
const SHARED_INSTANCE_BYTES: u64 = 4 << 20;
pub(crate) const PASSWORD: &str = "password";

#[derive(Clone, Debug, Default)]
#[expect(clippy::struct_excessive_bools, reason = "they are independent choices")]
pub struct InstanceOptions {
    pub name: Option<String>,
    pub password: Option<String>,
    pub port: Option<u16>,
    pub network: Option<Network>,
    /// Whether it outlives this process.
    pub keep: bool,
    /// Whether to note what it was made from, for `up` and `ls`.
    pub follows_recipe: bool,
    /// Whether every folder under the root is to find it, and not only the one that it is made in.
    pub is_for_whole_root: bool,
    /// Whether [`crate::Prepared::update_summary`] is wanted.
    pub summarises: bool,
    /// The Git branch that is checked out.
    pub branch: Option<String>,
}

impl InstanceOptions {
    pub(crate) fn check_network(&self, recipe: &Recipe) -> Result<()> {
        if self.network.is_some() && recipe.server.image.is_none() {
            return Err(Error::usage(
                "only a container can join a Docker network",
                "Add --image, such as postgres:17.",
            ));
        }
        Ok(())
    }
}

/// An instance whose server runs. Unless it is kept, it goes when this is dropped.
pub struct RunningInstance<'a> {
    pub guard: InstanceGuard<'a>,
    pub endpoint: Endpoint,
}

impl<'e> Job<'e, '_> {
    pub(crate) fn create_instance(
        &self,
        resolution: &Resolution,
        options: &InstanceOptions,
    ) -> Result<RunningInstance<'e>> {
        let engine = self.engine;
        let state = &resolution.state;
        let start = Instant::now();
        let mut guard = self.begin_instance(resolution, options, options.name.is_some())?;
        let mut start_it = || {
            let volume = self.fill(&mut guard, resolution)?;
            let mut server = server_options(guard.record(), &volume);
            server.port = options.port;
            server.password = options.password.clone().unwrap_or(server.password);
            write_password(guard.folder(), &server.password)?;
            if server.durable {
                guard.sync()?;
            }
            self.start_and_verify(&mut guard, &volume, &server)
        };
        let server = start_it().map_err(|error: Error| error.during(Phase::Instance, state.cluster_bytes))?;
        let describe = |instance: &mut Instance| {
            engine.mark_running(instance, &server);
            instance.kept = options.keep;
        };
        guard.record_use(describe, resolution.state_use())?;
        if state.use_count > 0 && (guard.record().backend == Backend::Copy || self.prefers_spare(state)) {
            engine.want_spares([state.id]);
        }
        let instance_id = guard.record().id;
        let duration_ms = milliseconds(start.elapsed());
        engine.events.emit(Event::InstanceReady { instance_id, state_id: state.id, duration_ms });
        Ok(RunningInstance { guard, endpoint: server.detach() })
    }

    /// A server starts on one core, so the files of an overlay are checked on another meanwhile.
    fn start_and_verify(
        &self,
        guard: &mut InstanceGuard<'_>,
        volume: &Volume,
        options: &ServerOptions,
    ) -> Result<Server> {
        let is_overlay = guard.record().backend == Backend::Overlay;
        let folder = guard.folder().to_owned();
        std::thread::scope(|scope| {
            let check = scope.spawn(|| {
                is_overlay.then(|| pg_runtime::open_first_reads(&volume.path));
                guard.verify()
            });
            let server = self.runtime.start(&folder, options, &self.engine.host);
            check.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))?;
            Ok(server?)
        })
    }

    /// Gives the instance the folder that its state was built in, and has a copy made for the next one.
    fn hand_over(&self, folder: &Path, guard: &mut InstanceGuard<'_>, state: &State) -> Result<Volume> {
        self.make_room(self.space_request(Phase::Instance, SHARED_INSTANCE_BYTES, Some(state.id)))?;
        let volume = guard.take_over(folder)?;
        guard.expect_size(state.cluster_bytes)?;
        self.work()?.hold(state.id, 0)?;
        // Without overlays, the next instance of a large state would wait for a whole copy, tree or no tree.
        if state.is_large() && self.backend()? == Backend::Copy {
            self.engine.want_spares([state.id]);
        } else {
            self.engine.want_tree(state.id);
        }
        Ok(volume)
    }

    /// An overlay copies a table when it is first read, which a spare clone has done ahead of time. A pool of
    /// instances would keep a core busy with spares, so this is only for commands that make one instance.
    fn prefers_spare(&self, state: &State) -> bool {
        state.is_large() && self.allows_copy() && self.engine.defers_trees
    }

    pub(crate) fn begin_instance(
        &self,
        resolution: &Resolution,
        options: &InstanceOptions,
        durable: bool,
    ) -> Result<InstanceGuard<'e>> {
        let state = &resolution.state;
        Ok(self.engine.store.begin_instance(Instance {
            id: InstanceId::random(),
            name: options.name.clone(),
            state: state.id,
            project: self.recipe.home.project.clone(),
            changelog: self.recipe.home.changelog.clone(),
            used_in: (!options.is_for_whole_root).then(|| self.engine.place.folder.clone()),
            engine: state.engine.clone(),
            backend: Backend::Copy,
            launch: self.launch(options.network.clone()),
            database: resolution.base_config.cluster.database.clone(),
            username: resolution.base_config.cluster.username.clone(),
            port: 0,
            kept: false,
            running_since_boot: None,
            created_at: now(),
            size_bytes: 0,
            durable,
            has_fixed_port: durable && options.port.is_some(),
            put_aside: None,
            revision: 0,
        })?)
    }

    pub(crate) fn launch(&self, network: Option<Network>) -> Launch {
        match &self.runtime {
            Runtime::Local(programs) => Launch::Programs { folder: programs.folder.clone() },
            Runtime::Docker(image) => {
                Launch::Image { reference: image.reference.clone(), id: image.id.clone(), network }
            }
        }
    }

    /// Makes room for the instance's files, and then the files. [`InstanceGuard::verify`] must follow.
    pub(crate) fn fill(&self, guard: &mut InstanceGuard<'_>, resolution: &Resolution) -> Result<Volume> {
        let engine = self.engine;
        let state = &resolution.state;
        // Instances grow unseen, which matters only to a limit other than the free space.
        if self.work_if_begun().is_none() && engine.enforce(|enforcer| Ok(enforcer.settings()?.max_bytes.is_some()))? {
            engine.enforce(|enforcer| enforcer.remeasure(Phase::Startup))?;
        }
        let whole = self.space_request(Phase::Instance, state.cluster_bytes, Some(state.id));
        if let Some(work) = self.work_if_begun().filter(|_| resolution.steps.executed > 0) {
            work.record_peak(&self.kind, engine.enforce(|enforcer| enforcer.required_bytes(whole))?, true)?;
        }
        if let Some(folder) = self.last_folder().take() {
            return self.hand_over(&folder, guard, state);
        }
        // Nothing is evicted for a spare, where an overlay would do.
        let takes_spare = self.prefers_spare(state)
            && engine.store.has_spare(state.id)
            && engine.enforce(|enforcer| enforcer.has_room(whole))?;
        let mut has_tree = state.tree_bytes.is_some();
        // Only an overlay cannot do without a tree, so for the others nothing is evicted to make one.
        let with_tree = SpaceRequest { incoming_bytes: 2 * state.cluster_bytes, ..whole };
        if !has_tree
            && !takes_spare
            && (self.recipe.backend == Some(Backend::Overlay)
                || engine.enforce(|enforcer| enforcer.has_room(with_tree))?)
        {
            self.make_room(whole)?;
            self.work()?.build_tree(self.backend()?, state.id)?;
            has_tree = true;
        }
        let mut candidates = self.candidates()?;
        if takes_spare {
            candidates = vec![Backend::Copy];
        } else if guard.record().durable {
            candidates = candidates.into_iter().map(Backend::self_contained).collect();
            candidates.dedup();
        }
        Backend::first_available(&candidates, |backend| {
            let is_shared = has_tree && engine.store.clones_share_space(backend);
            let incoming_bytes = if is_shared { SHARED_INSTANCE_BYTES } else { state.cluster_bytes };
            if let Err(error) = self.make_room(SpaceRequest { incoming_bytes, ..whole }) {
                return Ok(Err(error));
            }
            guard.expect_size(incoming_bytes)?;
            guard.fill_unverified(backend).map(Ok)
        })?
    }
}

impl Engine {
    pub(crate) fn check_new_name(&self, home: &Home, options: &InstanceOptions) -> Result<()> {
        let Some(name) = &options.name else { return Ok(()) };
        self.require_lasting_store("a named instance")?;
        if self.holder_of(home, name)?.is_some() {
            return Err(statefs::Error::NameTaken { what: "instance", name: name.clone() }.into());
        }
        Ok(())
    }

    pub(crate) fn mark_running(&self, instance: &mut Instance, server: &Server) {
        instance.port = server.connection.endpoint.port;
        instance.running_since_boot = Some(self.store.boot().into());
    }
}

pub(crate) fn server_options(instance: &Instance, volume: &Volume) -> ServerOptions {
    let mut options = ServerOptions::new(ServerKind::Instance, &instance.database, &instance.username);
    options.durable = instance.durable;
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
