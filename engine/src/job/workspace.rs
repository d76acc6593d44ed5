//! What a job holds in the store: a scratch folder, room in the budget, and claims on keys.

use std::path::PathBuf;
use std::sync::Once;

use evictor::{Headroom, Phase, SpaceRequest};
use once_cell::sync::OnceCell;
use statefs::{Backend, CacheKey, Captured, Purpose, StateId, WorkGuard};

use crate::engine::Engine;
use crate::error::{Error, Result};

pub(crate) struct Workspace<'e> {
    pub(crate) engine: &'e Engine,
    project: PathBuf,
    /// Builds of one kind are expected to need similar space.
    pub(crate) kind: String,
    /// The store's record of the job. A hit needs none, so it is begun on demand.
    work: OnceCell<WorkGuard<'e>>,
    backend: OnceCell<Backend>,
    space_warning: Once,
}

/// While this is held, other builds wait for its keys.
pub(crate) struct Claim<'w> {
    work: &'w WorkGuard<'w>,
    pub(crate) keys: Vec<CacheKey>,
}

impl<'e> Workspace<'e> {
    pub(super) fn new(engine: &'e Engine, project: PathBuf, kind: String) -> Self {
        Self { engine, project, kind, work: OnceCell::new(), backend: OnceCell::new(), space_warning: Once::new() }
    }

    pub(crate) fn work(&self) -> Result<&WorkGuard<'e>> {
        self.work.get_or_try_init(|| {
            let work = self.engine.store.begin(&Purpose::Build { project: self.project.clone() })?;
            self.engine.enforcer().remeasure(Phase::Startup)?;
            Ok(work)
        })
    }

    pub(crate) fn work_if_begun(&self) -> Option<&WorkGuard<'e>> {
        self.work.get()
    }

    pub(crate) fn new_folder(&self, purpose: &str) -> Result<PathBuf> {
        let folder = self.work()?.folder().join(format!("{purpose}-{}", uuid::Uuid::new_v4().simple()));
        fs_err::create_dir(&folder)?;
        Ok(folder)
    }

    /// Keeps a state from being evicted, and has the budget count so many bytes in the scratch folder.
    pub(crate) fn hold(&self, state: StateId, bytes: u64) -> Result<()> {
        Ok(self.work()?.hold(state, bytes)?)
    }

    /// The first of these that works here. They are tried out once.
    pub(crate) fn working_backend(&self, candidates: &[Backend]) -> Result<Backend> {
        self.backend.get_or_try_init(|| Ok(self.work()?.choose_backend(candidates)?)).copied()
    }

    pub(crate) fn commit(&self, states: &mut [Captured], work_bytes: u64) -> Result<()> {
        let during = |phase| move |error| Error::from(error).during(phase, work_bytes);
        self.work()?.write_out(states).map_err(during(Phase::Snapshot))?;
        self.work()?.commit(states, work_bytes).map_err(during(Phase::MetadataCommit))
    }

    pub(crate) fn space_request(&self, phase: Phase, incoming_bytes: u64) -> SpaceRequest<'_> {
        let headroom = if phase == Phase::Instance { Headroom::NoNewStates } else { Headroom::LastStatesOnly };
        let work = self.work.get().map(WorkGuard::id);
        SpaceRequest { work, kind: &self.kind, ..SpaceRequest::new(phase, incoming_bytes, headroom) }
    }

    /// Makes room, or fails. Returns whether there is enough free space for more than last states.
    pub(crate) fn require(&self, request: SpaceRequest<'_>) -> Result<bool> {
        let ample = self.engine.enforcer().check(request)? == Headroom::Ample;
        if !ample {
            let warning = "the store's file system has under 500 MB free, so only last states are captured";
            self.space_warning.call_once(|| self.engine.host.events.warn(warning));
        }
        Ok(ample)
    }

    pub(crate) fn make_room(&self, phase: Phase, incoming_bytes: u64) -> Result<()> {
        self.require(self.space_request(phase, incoming_bytes)).map(drop)
    }

    /// Claims the keys, or else waits for the build that has them and gives `None`. A job holds one claim at a time.
    pub(crate) fn claim(&self, keys: &[CacheKey], before_waiting: impl FnOnce()) -> Result<Option<Claim<'_>>> {
        let work = self.work()?;
        let Some(holder) = work.claim(keys)? else { return Ok(Some(Claim { work, keys: keys.into() })) };
        before_waiting();
        let host = &self.engine.host;
        host.events.status(format!("Waiting for process {}, which is building this state", holder.process));
        host.cancel.wait_for(|| Ok::<_, Error>(holder.is_done()?.then_some(None)))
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
}

impl Claim<'_> {
    /// Lets those who wait for any of the first `count` keys go on.
    pub(crate) fn release(&self, count: usize) -> Result<()> {
        Ok(self.work.release_claims(count)?)
    }
}

impl Drop for Claim<'_> {
    fn drop(&mut self) {
        // The claim ends with the job in any case.
        self.release(usize::MAX).ok();
    }
}
