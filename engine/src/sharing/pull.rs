//! Pulling states and refs from the shared cache.

use std::time::Instant;

use evictor::Phase;
use remote::{Descriptor, DescriptorName, PullPolicy, Remote, SharedRef};
use stage::Tool;
use statefs::{CacheKey, LockAttempt, RefDraft, WorkGuard};

use crate::engine::Engine;
use crate::error::{Error, Result};
use crate::event::{Event, milliseconds};
use crate::job::Job;
use crate::modes::RemoteMode;
use crate::recipe::ServerRecipe;
use crate::shared_cache::SharedCache;
use crate::state::{Lookup, Origin, ReuseRules, StateNotes, check_reads};

/// So many states under one key are looked at, newest first.
const MAX_CANDIDATES: usize = 32;

/// What the remote is searched for: a usable state that is deeper than the one which the store has.
#[derive(Clone, Copy)]
pub(crate) struct RemoteSearch<'a, 'e> {
    pub(crate) job: &'a Job<'e>,
    pub(crate) tool: &'a dyn Tool,
    pub(crate) rules: ReuseRules<'a>,
    pub(crate) lookup: &'a Lookup,
    pub(crate) base_key: CacheKey,
}

impl Engine {
    /// Takes in a state with the ancestors that the store lacks, and says whether all were there.
    pub(crate) fn pull_chain(&self, remote: &Remote, work: &WorkGuard<'_>, name: DescriptorName) -> Result<bool> {
        let _lock = self.host.cancel.wait_for(|| match self.store.try_lock_imports()? {
            LockAttempt::Acquired(lock) => Ok::<_, Error>(Some(lock)),
            LockAttempt::HeldBy { .. } => Ok(None),
        })?;
        let is_local = |id| self.store.read(|catalog| catalog.state(id)).is_ok_and(|found| found.is_some());
        let Some(chain) = remote.chain(name, is_local)? else { return Ok(false) };
        let is_required = self.shared_cache.as_ref().is_some_and(SharedCache::is_required);
        for link in chain {
            let start = Instant::now();
            let state_id = link.state.id;
            let bytes = link.stored_bytes;
            link.state.parent.map(|parent| work.hold(parent, 0)).transpose()?;
            let incoming_bytes = link.declared.archive_bytes;
            self.make_room_for_state(work, incoming_bytes)?;
            self.host.events.status(format!("Pulling state {} ({})", state_id.short(), bytesize::ByteSize(bytes)));
            let pulled =
                remote.pull(work, &link, if is_required { PullPolicy::Any } else { PullPolicy::FasterThanBuilding });
            if !pulled.map_err(|error| Error::from(error).during(Phase::Snapshot, incoming_bytes))? {
                return Ok(false);
            }
            self.events.emit(Event::Pulled { state_id, bytes, duration_ms: milliseconds(start.elapsed()) });
        }
        Ok(true)
    }

    /// Pulls a ref's state, and gives it that name in the project. Pins stay with whoever set them.
    pub fn pull_ref(&self, shared: &SharedRef, replace: bool) -> Result<()> {
        let project = self.project_for_ref(&shared.name, None)?;
        let own = self.store.read(|catalog| catalog.ref_named(&project, &shared.name))?;
        if own.is_some_and(|own| own.state == shared.target.state) {
            return Ok(());
        }
        self.pull_state_of(shared)?;
        let SharedRef { name, labels, visibility, target } = shared.clone();
        let draft = RefDraft { project, name, labels, pinned: false, retain_until: None, visibility };
        self.tag(target.state, &draft, replace).map(drop)
    }

    /// A ref has no key that would prove it fit for this machine, so its programs are compared.
    fn pull_state_of(&self, shared: &SharedRef) -> Result<()> {
        let remote = self.remote()?;
        let name = &shared.name;
        let gone = || {
            Error::from(statefs::Error::NotFound { what: "whole state on the remote for the ref", name: name.clone() })
        };
        let base =
            remote.chain(shared.target, |_| false)?.and_then(|chain| chain.into_iter().next()).ok_or_else(gone)?;
        let origin: Origin = serde_json::from_str(&base.notes).map_err(|_| gone())?;
        let runtime = self.runtime(&origin.server(&base.state, &ServerRecipe::default()))?;
        if !runtime.has_identity(origin.identity, &self.host)? {
            let message = format!(
                "the ref {name:?} was made with another build of PostgreSQL {}, or other extensions",
                base.state.engine.version
            );
            return Err(Error::usage(message, "Use the same packages or the same image on every machine."));
        }
        let work = self.store.begin(&statefs::Purpose::Upkeep)?;
        self.pull_chain(remote, &work, shared.target)?.then_some(()).ok_or_else(gone)?;
        Ok(work.finish()?)
    }
}

/// Takes the newest base with this key, which spares `initdb`.
pub(crate) fn pull_base(job: &Job<'_>, key: CacheKey) -> Result<bool> {
    job.engine.try_remote(RemoteMode::Read, |remote| {
        for name in remote.states(key)?.into_iter().filter(|name| name.key == key).take(MAX_CANDIDATES) {
            if job.engine.pull_chain(remote, job.workspace.work()?, name)? {
                return Ok(true);
            }
        }
        Ok(false)
    })
}

impl RemoteSearch<'_, '_> {
    /// Pulls the deepest usable state, and says whether there was one.
    pub(crate) fn pull(self) -> Result<bool> {
        Ok(self.find(|remote, name| self.job.engine.pull_chain(remote, self.job.workspace.work()?, name))?.is_some())
    }

    /// Finds the deepest usable state for which `take` succeeds, and returns its position.
    pub(crate) fn find(self, take: impl Fn(&Remote, DescriptorName) -> Result<bool>) -> Result<Option<usize>> {
        let Self { job, tool, rules, lookup, base_key } = self;
        let plan = rules.plan;
        let is_usable = |position: usize, found: &Descriptor| {
            serde_json::from_str::<StateNotes>(&found.notes).is_ok_and(|notes| {
                rules.check(position, &notes).is_ok()
                    && notes.reads.is_none_or(|reads| check_reads(tool, plan, &reads).is_ok())
            })
        };
        job.engine.try_remote(RemoteMode::Read, |remote| {
            let mut by_key = std::collections::HashMap::<CacheKey, Vec<DescriptorName>>::new();
            for name in remote.states(base_key)? {
                by_key.entry(name.key).or_default().push(name);
            }
            for (position, key) in lookup.keys.iter().enumerate().skip(lookup.first_missing(plan)).rev() {
                for name in by_key.get(key).into_iter().flatten().take(MAX_CANDIDATES) {
                    if remote.descriptor(*name)?.is_some_and(|found| is_usable(position, &found))
                        && take(remote, *name)?
                    {
                        return Ok(Some(position));
                    }
                }
            }
            Ok(None)
        })
    }
}
