//! The engine: an open store, with the machine and the settings that it works with.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use answers::Answers;
use chrono::NaiveDateTime;
use host::Host;
use pg_runtime::{Account, Image, Runtime};
use remote::Remote;
use stage::Context;
use statefs::{Launch, Lock, LockAttempt, Owner, Store, StoreOptions};

use crate::error::{Error, Result};
use crate::event::{Event, Events};
use crate::later_work::LaterWork;
use crate::modes::RemoteMode;
use crate::place::Place;
use crate::recipe::ServerRecipe;
use crate::shared_cache::SharedCache;

pub struct Engine {
    pub(crate) store: Store,
    pub(crate) host: Host,
    pub(crate) place: Place,
    pub(crate) events: Events,
    pub(crate) on_cache_event: Box<dyn Fn(evictor::Event) + Send + Sync>,
    pub(crate) setting_overrides: BTreeMap<String, String>,
    pub(crate) keeps_residents: bool,
    pub(crate) shared_cache: Option<SharedCache>,
    pub(crate) local_time: LocalTime,
    pub(crate) later: LaterWork,
    pub(crate) learns_secrets: bool,
    has_temporary_store: bool,
}

pub struct EngineOptions {
    /// The store's folder, which is made if it is missing.
    pub store: PathBuf,
    /// Whether the system may empty that folder, so that none of the user's data is put there.
    pub is_store_temporary: bool,
    pub host: Host,
    pub place: Place,
    pub events: Events,
    /// Values that override the store's own settings, by [`evictor::Key::name`].
    pub setting_overrides: BTreeMap<String, String>,
    /// Whether a stage's process, such as Liquibase's JVM, may stay for the next request.
    pub keeps_residents: bool,
    /// Whether copies of states are made ahead of time.
    pub makes_spares: bool,
    pub shared_cache: Option<SharedCache>,
    pub local_time: LocalTime,
}

/// From milliseconds since 1970 to the time in the user's zone, which decides when a calendar day ends.
pub type LocalTime = fn(u64) -> NaiveDateTime;

pub(crate) struct AcquiredLock {
    pub(crate) lock: Lock,
    /// Whether another process had it first.
    pub(crate) has_waited: bool,
}

impl Engine {
    /// Opens the store. [`Self::recover`] comes next, unless the journal is to be looked at or repaired.
    pub fn open(options: EngineOptions) -> Result<Self> {
        let EngineOptions { store, host, events, .. } = options;
        let host = Host { events: events.of_host(), ..host };
        let (of_stop, of_store) = (host.events.clone(), host.events.clone());
        let store = Store::open(StoreOptions {
            root: store,
            owner: Account::for_servers().map(|Account { user, group }| Owner { user, group }),
            // A server that this process cannot reach ends when its files are gone.
            stop_servers: Arc::new(move |folder| {
                pg_runtime::stop_all(folder)
                    .unwrap_or_else(|error| of_stop.warn(format!("could not stop a server: {error}")));
            }),
            warn: Arc::new(move |message| of_store.warn(message)),
            is_transient: pg_runtime::is_transient,
            disk: journal::Disk::default(),
            boot: statefs::boot_id(),
        })?;
        Ok(Self {
            store,
            host,
            place: options.place,
            events: events.clone(),
            on_cache_event: Box::new(move |event| events.emit(Event::Cache(event))),
            setting_overrides: options.setting_overrides,
            keeps_residents: options.keeps_residents,
            shared_cache: options.shared_cache,
            local_time: options.local_time,
            later: LaterWork { makes_spares: options.makes_spares, ..LaterWork::default() },
            learns_secrets: false,
            has_temporary_store: options.is_store_temporary,
        })
    }

    pub fn store(&self) -> &Store {
        &self.store
    }

    pub(crate) fn answers(&self) -> Answers {
        Answers::new(self.store.plans())
    }

    /// For a stage whose steps will run on such a server.
    pub(crate) fn stage_context(&self, host: Host, server: Launch) -> Context {
        // A revision's folder is gone before a process could be used again.
        let may_stay = self.keeps_residents && !host.environment.folder.starts_with(self.store.root());
        let resident_folder = may_stay.then(|| resident_folder(self.store.root()));
        Context { host, resident_folder, server, is_repeated: false }
    }

    /// For a caller that shows what is in a database: the host is then told of the secrets behind cached states too.
    pub fn learn_secrets(&mut self) {
        self.learns_secrets = true;
    }

    /// `what` is the user's data that is about to be made.
    pub(crate) fn require_lasting_store(&self, what: &str) -> Result<()> {
        if !self.has_temporary_store {
            return Ok(());
        }
        let message = format!(
            "there is no home folder to write to, so the store is {}, where the system may delete {what}",
            self.store.root().display()
        );
        Err(Error::usage(message, "Name a folder that lasts with --store FOLDER or PGSTRATA_STORE."))
    }

    /// For a command that is about the remote: a failure of the remote is its own, and it pushes only what it names.
    pub fn require_remote(&mut self) -> Result<&Remote> {
        self.shared_cache = self.shared_cache.take().map(SharedCache::required);
        self.remote()
    }

    pub fn remote(&self) -> Result<&Remote> {
        self.shared_cache()?.remote(&self.host)
    }

    pub fn public_remote(&self) -> Result<Remote> {
        self.shared_cache()?.public_remote(&self.host)
    }

    fn shared_cache(&self) -> Result<&SharedCache> {
        let missing = || Error::usage("there is no remote", "Name one with --remote or PGSTRATA_REMOTE.");
        self.shared_cache.as_ref().ok_or_else(missing)
    }

    /// Runs a task on the remote, if there is one and it has not failed. Otherwise gives the default value.
    pub(crate) fn try_remote<T: Default>(
        &self,
        mode: RemoteMode,
        task: impl FnOnce(&Remote) -> Result<T>,
    ) -> Result<T> {
        let Some(cache) = self.shared_cache.as_ref().filter(|cache| cache.allows(mode)) else {
            return Ok(T::default());
        };
        match cache.remote(&self.host).and_then(task) {
            Err(Error::Remote(error)) if !cache.is_required() => {
                cache.note_failure(&error, &self.host.events);
                Ok(T::default())
            }
            result => result,
        }
    }

    pub(crate) fn runtime(&self, server: &ServerRecipe) -> Result<Runtime> {
        match &server.image {
            Some(reference) => self.image(reference),
            None => Ok(Runtime::Local(server.postgres.find_with(&server.extensions, &self.host)?)),
        }
    }

    /// Finds an image, and removes the containers that a deleted folder of this store has left behind.
    pub(crate) fn image(&self, reference: &str) -> Result<Runtime> {
        let owner = format!("{}:{}", statefs::machine_id(), self.store.root().display());
        let image = Image::find(reference, &owner, &self.host)?;
        image.remove_orphans()?;
        Ok(Runtime::Docker(image.into()))
    }

    /// `doing` tells the user what the lock's holder is doing, if there is a wait.
    pub(crate) fn wait_for_lock(
        &self,
        doing: &str,
        try_lock: impl Fn() -> std::io::Result<LockAttempt>,
    ) -> Result<AcquiredLock> {
        let mut has_waited = false;
        self.host.cancel.wait_for(|| match try_lock()? {
            LockAttempt::Acquired(lock) => Ok(Some(AcquiredLock { lock, has_waited })),
            LockAttempt::HeldBy { process } => {
                if !std::mem::replace(&mut has_waited, true) {
                    self.host.events.status(format!("Waiting for process {process}, which is {doing}"));
                }
                Ok(None)
            }
        })
    }
}

/// Where the processes that stay between requests keep their files.
pub fn resident_folder(store: &Path) -> PathBuf {
    store.join("jvm")
}
