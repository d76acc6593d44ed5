//! The engine: an open store, with the machine and the settings that it works with.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::{Arc, Mutex};

use evictor::{Enforcer, Headroom, Phase, SpaceRequest};
use host::Host;
use liquibase_bridge::ResidentJvms;
use pg_runtime::{Account, Image, Runtime};
use statefs::{Lock, LockAttempt, Owner, StateId, Store, StoreOptions, WorkGuard};

use crate::error::{Error, Result};
use crate::event::{Event, Events};
use crate::instance::{InstanceOptions, RunningInstance};
use crate::job::Job;
use crate::plan::StepCounts;
use crate::recipe::{Recipe, ServerRecipe};
use crate::resolve::{Preview, Resolution};
use crate::shared_cache::SharedCache;

/// Each attempt that meets a damaged state drops it, so only a failing disk gets this far.
const MAX_ATTEMPTS: usize = 100;

pub struct Engine {
    pub store: Store,
    pub host: Host,
    pub events: Events,
    /// Store settings that the environment overrides.
    pub overrides: BTreeMap<String, String>,
    /// Where JVMs stay between requests, if they may.
    pub resident_jvms: Option<ResidentJvms>,
    pub shared_cache: Option<SharedCache>,
    pub(crate) wanted_spares: Mutex<Vec<StateId>>,
}

pub struct Prepared<'a> {
    pub running: RunningInstance<'a>,
    pub steps: StepCounts,
}

impl Engine {
    /// Opens the store. [`Self::recover`] comes next, unless the journal is to be looked at or repaired.
    pub fn open(root: PathBuf, host: Host, events: Events, overrides: BTreeMap<String, String>) -> Result<Self> {
        let store = Store::open(StoreOptions {
            root,
            owner: Account::for_servers().map(|Account { user, group }| Owner { user, group }),
            stop_servers: Arc::new(pg_runtime::stop_all),
            disk: journal::Disk::default(),
            boot: statefs::boot_id(),
        })?;
        Ok(Self {
            store,
            host,
            events,
            overrides,
            resident_jvms: None,
            shared_cache: None,
            wanted_spares: Mutex::default(),
        })
    }

    pub fn prepare(&self, recipe: &Recipe, options: &InstanceOptions) -> Result<Prepared<'_>> {
        options.check_network(recipe)?;
        self.check_name_is_free(&recipe.project, options)?;
        self.run_job(recipe, |job| {
            let resolved = job.resolve()?;
            let running = job.create_instance(&resolved, options)?;
            if options.follows_recipe
                && let Err(error) = job.note_fresh(running.guard.record(), &resolved, options.branch.as_deref())
            {
                self.events.warn(format!("`pgstrata ls` will not tell when this instance is behind: {error}"));
            }
            Ok(Prepared { running, steps: resolved.steps })
        })
    }

    /// Finds or builds a recipe's last state, and makes no instance.
    pub fn resolve(&self, recipe: &Recipe) -> Result<Resolution> {
        self.run_job(recipe, Job::resolve)
    }

    /// Finds out what a prepare would do, without running a step. With `pulls`, it takes what the remote has.
    pub fn preview(&self, recipe: &Recipe, pulls: bool) -> Result<Preview> {
        self.run_job(recipe, |job| job.preview(pulls))
    }

    pub(crate) fn runtime(&self, server: &ServerRecipe) -> Result<Runtime> {
        match &server.image {
            Some(reference) => self.image(reference),
            None => Ok(Runtime::Local(server.postgres.find(&self.host)?)),
        }
    }

    /// Finds an image, and removes the containers that a deleted folder of this store has left behind.
    pub(crate) fn image(&self, reference: &str) -> Result<Runtime> {
        let owner = format!("{}:{}", statefs::machine_id(), self.store.root().display());
        let image = Image::find(reference, &owner, &self.host)?;
        image.remove_orphans()?;
        Ok(Runtime::Docker(image.into()))
    }

    pub fn enforce<T>(&self, task: impl FnOnce(&Enforcer<'_>) -> evictor::Result<T>) -> Result<T> {
        let on_event = |event| self.events.emit(&Event::Cache(event));
        Ok(task(&Enforcer { store: &self.store, overrides: &self.overrides, on_event: &on_event })?)
    }

    #[expect(clippy::redundant_closure_for_method_calls, reason = "the method alone is tied to one lifetime")]
    pub fn budget(&self) -> Result<evictor::Budget> {
        self.enforce(|enforcer| enforcer.budget())
    }

    /// Returns the lock, and whether another process had it first. `doing` says what that process is waited for.
    pub(crate) fn wait_for_lock(
        &self,
        doing: &str,
        try_lock: impl Fn() -> std::io::Result<LockAttempt>,
    ) -> Result<(Lock, bool)> {
        let mut has_waited = false;
        self.host.cancel.wait_for(|| match try_lock()? {
            LockAttempt::Acquired(lock) => Ok(Some((lock, has_waited))),
            LockAttempt::HeldBy { process } => {
                if !std::mem::replace(&mut has_waited, true) {
                    self.events.status(format!("Waiting for process {process}, which is {doing}"));
                }
                Ok(None)
            }
        })
    }

    /// Makes room for a state that a work is about to write outside a build.
    pub(crate) fn make_room_for_state(&self, work: &WorkGuard<'_>, incoming_bytes: u64) -> Result<()> {
        let headroom = Headroom::LastStatesOnly;
        let work = Some(work.id());
        self.enforce(|enforcer| {
            enforcer.check(SpaceRequest { incoming_bytes, headroom, work, ..SpaceRequest::nothing(Phase::Snapshot) })
        })
        .map(drop)
    }

    /// Turns a write that found no space into one of the capacity errors.
    pub fn explain_no_space(&self, error: Error, kind: &str) -> Error {
        match error.during(Phase::MetadataCommit, 0) {
            Error::NoSpace { phase, held_bytes } => {
                let need = SpaceRequest { incoming_bytes: held_bytes, kind, ..SpaceRequest::nothing(phase) };
                self.enforce(|enforcer| Ok(enforcer.out_of_space(need))).map_or_else(|error| error, Error::Capacity)
            }
            other => other,
        }
    }

    /// Starts over when a state that the task has chosen proves damaged or is evicted under it, or when the
    /// project's classes have had to be compiled.
    pub(crate) fn run_job<'e, 'r, T>(
        &'e self,
        recipe: &'r Recipe,
        task: impl Fn(&Job<'e, 'r>) -> Result<T>,
    ) -> Result<T> {
        let mut attempts = 1..MAX_ATTEMPTS;
        loop {
            let job = Job::new(self, recipe)?;
            let result = task(&job);
            let kind = job.kind.clone();
            match job.finish(result) {
                Err(Error::Store(statefs::Error::Damaged(damage))) if attempts.next().is_some() => {
                    self.drop_damaged(&damage)?;
                }
                Err(
                    Error::Store(statefs::Error::Vanished(_)) | Error::Liquibase(liquibase_bridge::Error::Recompiled),
                ) if attempts.next().is_some() => {}
                result => return result.map_err(|error| self.explain_no_space(error, &kind)),
            }
        }
    }
}
