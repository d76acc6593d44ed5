//! Pushing states, plans and refs to the shared cache.

use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::time::Instant;

use answers::Verifier;
use host::Hasher;
use remote::{OutgoingState, Pushed, Remote, SharedRef};
use serde::{Deserialize, Serialize};
use statefs::{Purpose, Ref, State, StateId, Status, Visibility};

use super::answers::Manifest;
use crate::engine::Engine;
use crate::error::{Error, Result};
use crate::event::{Event, milliseconds};
use crate::modes::RemoteMode;
use crate::recipe::Recipe;
use crate::state::{SideEffects, StateNotes, fold_reads};

const WITHHELD: &str = "a database is not pushed to the shared cache, because it was built with a parameter's value that \
    no file in Git gives; if all who can read the cache may know it, use --remote-mode read-write-secrets";

/// The result of one prepare: the last state of each stage, and the manifests that led there.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct PrepareRecord {
    pub(crate) from: Option<StateId>,
    pub(crate) states: Vec<StateId>,
    pub(crate) manifests: Vec<Manifest>,
}

impl Engine {
    pub(crate) fn shares_secrets(&self) -> bool {
        self.shared_cache.as_ref().is_some_and(|cache| cache.takes_secrets)
    }

    /// Keeps a record for a later `cache push`, and pushes now to a shared cache that takes pushes.
    pub(crate) fn note_prepared(&self, recipe: &Recipe, record: &PrepareRecord) -> Result<()> {
        if record.states.is_empty() {
            return Ok(());
        }
        let (answers, question) = (self.answers(), prepares_of(&recipe.root));
        if answers.recall(&question, &mut Verifier::trusting(), |known: &PrepareRecord| known == record).is_none() {
            // It only serves a push by hand, so a full disk may lose it.
            answers.remember(&question, &[], record).ok();
        }
        self.try_remote(RemoteMode::ReadWrite, |remote| self.publish(remote, record, false, recipe.refresh)).map(drop)
    }

    /// A project's latest prepares, oldest first.
    pub fn prepare_records(&self, project: &Path) -> Vec<PrepareRecord> {
        let (answers, question) = (self.answers(), prepares_of(project));
        let mut all: Vec<_> = answers.recall_all(&question, Verifier::trusting()).map(|answer| answer.value).collect();
        all.reverse();
        all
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
    fn publish(&self, remote: &Remote, record: &PrepareRecord, every: bool, exactly: bool) -> Result<Vec<Pushed>> {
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
        let variant = notes.reads.as_ref().and_then(|reads| fold_reads(Some(reads.search_path), &reads.inputs));
        // A state that has expired, or that not everyone takes, must not stand in for one that is built anew.
        let SideEffects { clock, vouched_for, .. } = &notes.side_effects;
        let conditions =
            serde_json::to_vec(&(notes.monitor_version, clock, vouched_for)).map_err(std::io::Error::from)?;
        let variant = (!state.is_user_made())
            .then(|| Hasher::new("conditions").optional("reads", variant).field("rest", conditions).finish());
        Ok(OutgoingState {
            state: state.clone(),
            notes: serde_json::to_string(&notes).map_err(std::io::Error::from)?,
            variant,
        })
    }
}

fn prepares_of(project: &Path) -> Hasher {
    Hasher::new("asked").field("project", project.as_os_str().as_bytes()).clone()
}
