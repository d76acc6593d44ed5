//! The engine: an open store, with the machine and the settings that it works with.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::{Arc, Mutex};

use host::Host;
use liquibase_bridge::ResidentJvms;
use pg_runtime::{Account, Image, Runtime};
use project::RemoteMode;
use remote::Remote;
use statefs::{Lock, LockAttempt, Owner, StateId, Store, StoreOptions};

use crate::error::{Error, Result};
use crate::event::Events;
use crate::recipe::ServerRecipe;
use crate::shared_cache::SharedCache;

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
                cache.note_failure(&error, &self.events);
                Ok(T::default())
            }
            result => result,
        }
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
}
