//! One attempt at a recipe: what it holds in the store, and how it waits for others.

use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, MutexGuard, OnceLock, PoisonError};
use std::thread::JoinHandle;

use evictor::{Headroom, Phase, SpaceRequest};
use host::{Digest, Hasher, Host};
use pg_runtime::{Runtime, major_version};
use statefs::{Backend, CacheKey, Captured, Lock, Purpose, State, StateId, WorkGuard};

use crate::engine::{AcquiredLock, Engine};
use crate::error::{Error, Result};
use crate::keys;
use crate::max_age::MaxAge;
use crate::recipe::{Recipe, ServerRecipe, StageRecipe};

/// Each attempt that meets a damaged state drops it, so only a failing disk gets this far.
const MAX_ATTEMPTS: usize = 100;

pub(crate) struct Job<'e, 'r> {
    pub(crate) engine: &'e Engine,
    pub(crate) recipe: &'r Recipe,
    /// The engine's, in the recipe's folder.
    pub(crate) host: Host,
    /// The recipe's, completed from the state that it starts from.
    pub(crate) server: ServerRecipe,
    pub(crate) start: Option<State>,
    /// The recipe's, unless an earlier attempt has found that a step needs a shorter one.
    pub(crate) max_age: MaxAge,
    pub(crate) runtime: Runtime,
    /// Builds of one kind are expected to need similar space.
    pub(crate) kind: String,
    /// The store's record of this job, with its scratch folder. A hit needs none, so it is begun on demand.
    work: OnceLock<WorkGuard<'e>>,
    backend: OnceLock<Backend>,
    identity: OnceLock<Digest>,
    /// Looks at the server's hundreds of files while the job reads its manifests.
    identity_check: Mutex<Option<JoinHandle<pg_runtime::Result<Digest>>>>,
    planning_lock: Mutex<Option<Lock>>,
    warned_of_space: AtomicBool,
    /// Set if one instance follows, which may have the folder in which the last stage is built.
    pub(crate) next_instance: Option<NextInstance>,
    /// That folder, from when its state is committed until the instance has it.
    last_folder: Mutex<Option<PathBuf>>,
}

#[derive(Clone, Copy)]
pub(crate) struct NextInstance {
    pub(crate) is_named: bool,
}

impl<'e, 'r> Job<'e, 'r> {
    pub(crate) fn new(engine: &'e Engine, recipe: &'r Recipe) -> Result<Self> {
        let mut server = recipe.server.clone();
        let start = recipe.from.map(|state| engine.starting_point(state, &mut server)).transpose()?;
        let runtime = engine.runtime(&server)?;
        if let Some(State { id, engine, .. }) =
            start.as_ref().filter(|state| major_version(&state.engine.version) != major_version(runtime.version()))
        {
            let message = format!(
                "state {} is of PostgreSQL {}, which {} cannot open",
                id.short(),
                engine.version,
                runtime.version()
            );
            return Err(Error::usage(message, "Leave out --postgres and --image, or name that version."));
        }
        let stages = recipe.stages.iter().map(|stage| match stage {
            StageRecipe::Liquibase { .. } => "liquibase",
            StageRecipe::Sql(_) => "sql",
        });
        let kind = format!(
            "{}: {}",
            server.image.as_deref().unwrap_or(runtime.version()),
            stages.collect::<Vec<_>>().join("+")
        );
        let host = recipe.host(&engine.host);
        let check = {
            let (runtime, host) = (runtime.clone(), engine.host.clone());
            move || runtime.identity(&host)
        };
        let identity_check = Mutex::new(std::thread::Builder::new().spawn(check).ok());

        Ok(Self {
            engine,
            recipe,
            host,
            server,
            start,
            max_age: recipe.max_age,
            runtime,
            kind,
            work: OnceLock::new(),
            backend: OnceLock::new(),
            identity: OnceLock::new(),
            identity_check,
            planning_lock: Mutex::default(),
            warned_of_space: AtomicBool::new(false),
            next_instance: None,
            last_folder: Mutex::default(),
        })
    }

    pub(crate) fn finish<T>(self, result: Result<T>) -> Result<T> {
        let Some(work) = self.work.into_inner() else { return result };
        // A work that is dropped unfinished is cleared away as after a crash.
        if result.is_ok() {
            return work.finish().map_err(Error::from).and(result);
        }
        let head = self.engine.store.read(|catalog| catalog.work(work.id())).ok().flatten().and_then(|work| work.head);
        drop(work);
        // A single-use state would otherwise wait for an instance that never comes.
        head.map(|head| self.engine.store.remove_if_free(head));
        result
    }

    pub(crate) fn work(&self) -> Result<&WorkGuard<'e>> {
        if let Some(work) = self.work.get() {
            return Ok(work);
        }
        let work = self.engine.store.begin(&Purpose::Build { project: self.recipe.root.clone() })?;
        self.engine.enforce(|enforcer| enforcer.remeasure(Phase::Startup))?;
        Ok(self.work.get_or_init(|| work))
    }

    /// See [`Runtime::identity`].
    pub(crate) fn server_identity(&self) -> Result<Digest> {
        if let Some(identity) = self.identity.get() {
            return Ok(*identity);
        }
        let check = self.identity_check.lock().unwrap_or_else(PoisonError::into_inner).take();
        let checked = check.and_then(|check| check.join().ok());
        let identity = checked.unwrap_or_else(|| self.runtime.identity(&self.engine.host))?;
        Ok(*self.identity.get_or_init(|| identity))
    }

    /// The backends to try, best first.
    pub(crate) fn candidates(&self) -> Result<Vec<Backend>> {
        let mut all = self.recipe.backend.map_or_else(|| Backend::ALL.into(), |backend| vec![backend]);
        if matches!(self.runtime, Runtime::Docker(_)) && !rustix::process::geteuid().is_root() {
            all.retain(|backend| *backend != Backend::Overlay);
        }
        let reason = "an ordinary user's mount is private, so the Docker engine would not see it".into();
        if all.is_empty() {
            Err(statefs::Error::Unavailable { backend: Backend::Overlay, reason }.into())
        } else {
            Ok(all)
        }
    }

    /// Whether the last state's folder is to become the next instance, and not the state's tree. That spares a copy,
    /// which an overlay would make too when a large table is first read.
    pub(crate) fn hands_over_folder(&self, state: &State) -> Result<bool> {
        let Some(instance) = self.next_instance else { return Ok(false) };
        let is_possible = self.engine.defers_trees && self.engine.store.copies_in_full();
        let is_worth_it =
            instance.is_named || self.backend()? == Backend::Copy || (state.is_large() && self.allows_copy());
        Ok(is_possible && is_worth_it)
    }

    pub(crate) fn last_folder(&self) -> MutexGuard<'_, Option<PathBuf>> {
        self.last_folder.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(crate) fn allows_copy(&self) -> bool {
        self.recipe.backend.is_none_or(|backend| backend == Backend::Copy)
    }

    /// The backend for this job's builds, which is tried out first.
    pub(crate) fn backend(&self) -> Result<Backend> {
        if let Some(backend) = self.backend.get() {
            return Ok(*backend);
        }
        let chosen = self.work()?.choose_backend(&self.candidates()?)?;
        Ok(*self.backend.get_or_init(|| chosen))
    }

    pub(crate) fn commit(&self, states: &mut [Captured], work_bytes: u64) -> Result<()> {
        let during = |phase| move |error| Error::from(error).during(phase, work_bytes);
        self.work()?.write_out(states).map_err(during(Phase::Snapshot))?;
        self.work()?.commit(states, work_bytes).map_err(during(Phase::MetadataCommit))
    }

    pub(crate) fn work_if_begun(&self) -> Option<&WorkGuard<'e>> {
        self.work.get()
    }

    pub(crate) fn stored_engine(&self) -> statefs::Engine {
        statefs::Engine { name: "postgres".into(), version: self.runtime.version().into() }
    }

    pub(crate) fn space_request(&self, phase: Phase, incoming_bytes: u64, state: Option<StateId>) -> SpaceRequest<'_> {
        let headroom = if phase == Phase::Instance { Headroom::NoNewStates } else { Headroom::LastStatesOnly };
        let work = self.work.get().map(WorkGuard::id);
        SpaceRequest { phase, incoming_bytes, unrecorded_bytes: 0, headroom, work, state, kind: &self.kind }
    }

    /// Makes room, or fails. Returns whether there is enough free space for more than last states.
    pub(crate) fn make_room(&self, request: SpaceRequest<'_>) -> Result<bool> {
        let ample = self.engine.enforce(|enforcer| enforcer.check(request))? == Headroom::Ample;
        if !ample && !self.warned_of_space.swap(true, Ordering::Relaxed) {
            self.engine
                .host
                .events
                .warn("the store's file system has under 500 MB free, so only last states are captured");
        }
        Ok(ample)
    }

    /// Lets one of several processes that want the same plan make it. Returns whether this one had to wait.
    pub(crate) fn lock_planning(&self, request: Digest) -> Result<bool> {
        let mut held = self.planning_lock.lock().unwrap_or_else(PoisonError::into_inner);
        if held.is_some() {
            return Ok(false);
        }
        let folder = self.host.environment.folder.as_os_str().as_bytes();
        let key = keys::key(Hasher::new("turn").field("request", request).field("folder", folder));
        let AcquiredLock { lock, has_waited } =
            self.engine.wait_for_lock("making this plan", || self.engine.store.plans().try_lock(key))?;
        *held = Some(lock);
        Ok(has_waited)
    }

    pub(crate) fn unlock_planning(&self) {
        self.planning_lock.lock().unwrap_or_else(PoisonError::into_inner).take();
    }

    /// Claims the keys and returns true, or else waits for the build that has them and returns false.
    pub(crate) fn claim(&self, keys: &[CacheKey], before_waiting: impl FnOnce()) -> Result<bool> {
        let Some(holder) = self.work()?.claim(keys)? else { return Ok(true) };
        before_waiting();
        self.engine.host.events.status(format!("Waiting for process {}, which is building this state", holder.process));
        self.engine.host.cancel.wait_for(|| Ok::<_, Error>(holder.is_done()?.then_some(false)))
    }
}

impl Engine {
    /// Starts over when a state that the task has chosen proves damaged, is evicted under it or is too old for a later
    /// step, or when the project's classes have had to be compiled.
    pub(crate) fn run_job<'e, 'r, T>(
        &'e self,
        recipe: &'r Recipe,
        task: impl Fn(&mut Job<'e, 'r>) -> Result<T>,
    ) -> Result<T> {
        let mut attempts = 1..MAX_ATTEMPTS;
        let mut max_age = recipe.max_age;
        loop {
            let mut job = Job { max_age, ..Job::new(self, recipe)? };
            let result = task(&mut job);
            let kind = job.kind.clone();
            match job.finish(result) {
                Err(Error::Store(statefs::Error::Damaged(damage))) if attempts.next().is_some() => {
                    self.drop_damaged(&damage)?;
                }
                Err(Error::TimeTooOld(age)) if attempts.next().is_some() => max_age = MaxAge::Time(age),
                Err(
                    Error::Store(statefs::Error::Vanished(_)) | Error::Liquibase(liquibase_bridge::Error::Recompiled),
                ) if attempts.next().is_some() => {}
                result => return result.map_err(|error| self.explain_no_space(error, &kind)),
            }
        }
    }
}
