//! Making an instance of a state.

use std::io::Write;
use std::path::Path;
use std::time::Instant;

use evictor::Phase;
use fs_err::os::unix::fs::OpenOptionsExt;
use pg_runtime::{Endpoint, Server, ServerKind, ServerOptions};
use statefs::{Backend, Instance, InstanceGuard, InstanceId, Launch, Network, Volume, now};

use crate::copying;
use crate::engine::Engine;
use crate::error::{Error, Result};
use crate::event::{Event, milliseconds};
use crate::job::Job;
use crate::recipe::{Home, Recipe};
use crate::resolution::Resolution;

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

/// The last phase: from a state to an instance whose server runs.
pub(crate) fn instantiate<'e>(
    job: &Job<'e>,
    resolution: &Resolution,
    options: &InstanceOptions,
) -> Result<RunningInstance<'e>> {
    let (engine, state) = (job.engine, &resolution.state);
    let start = Instant::now();
    let mut guard = begin_instance(job, resolution, options, options.name.is_some())?;
    let mut start_it = || {
        let volume = fill(job, &mut guard, resolution)?;
        let mut server = server_options(guard.record(), &volume);
        server.port = options.port;
        server.password = options.password.clone().unwrap_or(server.password);
        write_password(guard.folder(), &server.password)?;
        if server.durable {
            guard.sync()?;
        }
        start_and_verify(job, &mut guard, &volume, &server)
    };
    let server = start_it().map_err(|error: Error| error.during(Phase::Instance, state.cluster_bytes))?;
    let describe = |instance: &mut Instance| {
        engine.mark_running(instance, &server);
        instance.kept = options.keep;
    };
    guard.record_use(describe, resolution.state_use())?;
    copying::expect_next_instance(job, state, guard.record().backend);
    let (instance_id, duration_ms) = (guard.record().id, milliseconds(start.elapsed()));
    engine.events.emit(Event::InstanceReady { instance_id, state_id: state.id, duration_ms });
    Ok(RunningInstance { guard, endpoint: server.detach() })
}

/// A server starts on one core, so the files of an overlay are checked on another meanwhile.
fn start_and_verify(
    job: &Job<'_>,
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
        let server = job.runtime.start(&folder, options, &job.engine.host);
        check.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))?;
        Ok(server?)
    })
}

pub(crate) fn begin_instance<'e>(
    job: &Job<'e>,
    resolution: &Resolution,
    options: &InstanceOptions,
    durable: bool,
) -> Result<InstanceGuard<'e>> {
    let state = &resolution.state;
    Ok(job.engine.store.begin_instance(Instance {
        id: InstanceId::random(),
        name: options.name.clone(),
        state: state.id,
        project: job.recipe.home.project.clone(),
        changelog: job.recipe.home.changelog.clone(),
        used_in: (!options.is_for_whole_root).then(|| job.engine.place.folder.clone()),
        engine: state.engine.clone(),
        backend: Backend::Copy,
        launch: job.launch(options.network.clone()),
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

/// Gives an instance its files. [`InstanceGuard::verify`] must follow.
pub(crate) fn fill(job: &Job<'_>, guard: &mut InstanceGuard<'_>, resolution: &Resolution) -> Result<Volume> {
    let (engine, state) = (job.engine, &resolution.state);
    match job.workspace.work_if_begun() {
        // Instances grow unseen, which matters only to a limit other than the free space.
        None if engine.enforcer().settings()?.max_bytes.is_some() => engine.enforcer().remeasure(Phase::Startup)?,
        Some(work) if resolution.steps.executed > 0 => {
            let whole = copying::instance_request(job, state, state.cluster_bytes);
            work.record_peak(&job.workspace.kind, engine.enforcer().required_bytes(whole)?, true)?;
        }
        _ => {}
    }
    match &resolution.build_folder {
        Some(folder) => copying::hand_over(job, folder, guard, state),
        None => copying::copy_into(job, guard, state),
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
