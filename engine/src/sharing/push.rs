//! Pushing states, plans and refs to the shared cache.

use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::time::Instant;

use host::{Digest, Hasher};
use remote::{OutgoingState, Pushed, Remote, SharedRef};
use serde::{Deserialize, Serialize};
use statefs::{CacheKey, Purpose, Ref, State, StateId, Status, Visibility};

use crate::engine::Engine;
use crate::error::{Error, Result};
use crate::event::{Event, milliseconds};
use crate::keys;
use crate::state::{SideEffects, StateNotes, fold_reads};

const WITHHELD: &str = "a database is not pushed to the shared cache, because it was built with a parameter's value that \
    no file in Git gives; if all who can read the cache may know it, use --remote-mode read-write-secrets";

/// The result of one prepare: the last state of each stage, and the manifests that led there.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct PrepareRecord {
    pub(crate) from: Option<StateId>,
    pub(crate) states: Vec<StateId>,
    pub(crate) manifests: Vec<(CacheKey, Digest)>,
}

/// The part of a plan's manifest that says whether it may be shared. It has the hash of each value.
#[derive(Deserialize)]
struct Secrecy {
    uses_secret: bool,
}

impl Engine {
    pub(crate) fn shares_secrets(&self) -> bool {
        self.shared_cache.as_ref().is_some_and(|cache| cache.takes_secrets)
    }

    /// Keeps it for a later `cache push`.
    pub(crate) fn save_prepare_record(&self, project: &Path, record: &PrepareRecord) -> Result<()> {
        let plans = self.store.plans();
        let bytes = serde_json::to_vec(record).map_err(std::io::Error::from)?;
        if plans.find(prepare_records_key(project), |known| (known == bytes).then_some(()))?.is_none() {
            plans.add(prepare_records_key(project), &bytes)?;
        }
        Ok(())
    }

    /// A project's latest prepares, oldest first.
    pub fn prepare_records(&self, project: &Path) -> Result<Vec<PrepareRecord>> {
        let newest_first: Vec<_> = self.store.plans().all(prepare_records_key(project))?.collect();
        Ok(newest_first.iter().rev().filter_map(|bytes| serde_json::from_slice(bytes).ok()).collect())
    }

    /// Pushes the last state of each stage and the plans. With `every`, the states on the way go too.
    pub fn push_prepared(&self, record: &PrepareRecord, every: bool) -> Result<Vec<Pushed>> {
        self.publish(self.remote()?, record, every, false)
    }

    /// Pushes this very state, even if the remote has another under its key.
    pub fn push_state(&self, id: StateId) -> Result<Pushed> {
        self.push_one(self.remote()?, id, true)
    }

    /// With `exactly`, the states replace other machines' under their keys.
    pub(crate) fn publish(
        &self,
        remote: &Remote,
        record: &PrepareRecord,
        every: bool,
        exactly: bool,
    ) -> Result<Vec<Pushed>> {
        // A state that was changed by hand leaves the machine only under a shared ref, and so does all on top of it.
        if let Some(from) = record.from {
            let Some(base) = self.ancestry(from)?.pop() else { return Ok(Vec::new()) };
            if !remote.states(base.key)?.iter().any(|name| name.state == from) {
                return Ok(Vec::new());
            }
        }
        let mut states = record.states.clone();
        if let Some(last) = states.last().filter(|_| every) {
            states =
                self.ancestry(*last)?.iter().map(|state| state.id).take_while(|id| Some(*id) != record.from).collect();
            states.reverse();
        }
        let mut pushed = Vec::new();
        for id in states {
            let state = self.store.read(|catalog| catalog.state(id))?;
            let Some(state) = state.filter(|one| !one.single_use && !one.retired && one.status == Status::Success)
            else {
                continue;
            };
            if !self.shares_secrets()
                && state.parent.is_some()
                && StateNotes::of(&self.store, &state)?.side_effects.has_secret
            {
                self.host.events.warn(WITHHELD);
                break;
            }
            pushed.push(self.push_one(remote, id, exactly)?);
        }
        self.push_manifests(remote, &record.manifests)?;
        Ok(pushed)
    }

    pub(crate) fn push_manifests(&self, remote: &Remote, manifests: &[(CacheKey, Digest)]) -> Result<()> {
        for (key, digest) in manifests {
            if let Some(plan) =
                self.store.plans().find(*key, |plan| (Digest::of(plan) == *digest).then(|| plan.to_vec()))?
                && (self.shares_secrets() || !serde_json::from_slice(&plan).is_ok_and(|one: Secrecy| one.uses_secret))
            {
                remote.push_plan(*key, &plan)?;
            }
        }
        Ok(())
    }

    /// A public ref goes to the team too, whose prefix may not see the public one's objects as its own.
    pub fn push_ref(&self, named: &Ref, replace: bool) -> Result<Pushed> {
        let push = |remote: &Remote| {
            let name = named.draft.name.clone();
            if !replace && remote.find_ref(&name)?.is_some_and(|theirs| theirs.target.state != named.state) {
                return Err(Error::usage(
                    format!("on the remote, the ref {name:?} names another state"),
                    "--force moves it.",
                ));
            }
            let pushed = self.push_one(remote, named.state, true)?;
            let labels = named.draft.labels.clone();
            let visibility = named.draft.visibility;
            remote.push_ref(&SharedRef { name, labels, visibility, target: pushed.name })?;
            Ok(pushed)
        };
        let pushed = push(self.remote()?)?;
        match named.draft.visibility {
            Visibility::PublicReadonly => {
                push(&self.public_remote()?).map(|public| Pushed { bytes: pushed.bytes + public.bytes, ..pushed })
            }
            _ => Ok(pushed),
        }
    }

    fn push_one(&self, remote: &Remote, id: StateId, exactly: bool) -> Result<Pushed> {
        let work = self.store.begin(&Purpose::Upkeep)?;
        let start = Instant::now();
        work.hold(id, 0)?;
        let ancestry = self.ancestry(id)?;
        let (state, base) = ancestry.first().zip(ancestry.last()).ok_or(statefs::Error::Vanished(id))?;
        let mut between = ancestry.get(1..ancestry.len() - 1).unwrap_or_default().to_vec();
        between.retain(|state| !state.lost);
        let pushed =
            remote.push(&work, &self.outgoing_state(state)?, &between, &self.outgoing_state(base)?, exactly)?;
        if pushed.bytes > 0 {
            self.events.emit(Event::Pushed {
                state_id: id,
                bytes: pushed.bytes,
                duration_ms: milliseconds(start.elapsed()),
            });
        }
        Ok(work.finish().map(|()| pushed)?)
    }

    fn ancestry(&self, id: StateId) -> Result<Vec<State>> {
        Ok(self.store.read(|catalog| catalog.ancestry(id))?)
    }

    /// The ancestors stay behind, so the state takes along what they have read.
    fn outgoing_state(&self, state: &State) -> Result<OutgoingState> {
        if state.parent.is_none() {
            return Ok(OutgoingState {
                notes: String::from_utf8_lossy(&self.store.notes(state)?).into(),
                state: state.clone(),
                variant: None,
            });
        }
        let notes = StateNotes::with_earlier_reads(&self.store, state)?;
        let variant = notes.reads.as_ref().and_then(|reads| fold_reads(Some(reads.search_path), &reads.observations));
        // A state that has expired, or that not everyone takes, must not stand in for one that is built anew.
        let SideEffects { clock, vouched_for, .. } = &notes.side_effects;
        let conditions =
            serde_json::to_vec(&(notes.monitor_version, clock, vouched_for)).map_err(std::io::Error::from)?;
        let is_built = notes.monitor_version > 0;
        let variant = is_built
            .then(|| Hasher::new("conditions").optional("reads", variant).field("rest", conditions).finish())
            .or(variant);
        Ok(OutgoingState {
            state: state.clone(),
            notes: serde_json::to_string(&notes).map_err(std::io::Error::from)?,
            variant,
        })
    }
}

fn prepare_records_key(project: &Path) -> CacheKey {
    keys::key(Hasher::new("asked").field("project", project.as_os_str().as_bytes()))
}
