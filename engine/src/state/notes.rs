//! What is stored with each state, beside its files.

use answers::Input;
use host::{Digest, Hasher};
use serde::{Deserialize, Serialize};
use sql_effects::Leftover;
use statefs::{Damage, State, StateId, Store};

use super::clock::ClockUse;
use super::origin::Origin;
use crate::error::Result;

/// Changes when pgstrata has learnt to notice more of what a step does, so that earlier states are no hits. Their keys
/// stay, since those tell what a named instance has run.
pub(crate) const MONITOR_VERSION: u32 = 2;

/// What is kept with a state, outside the catalog.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct StateNotes {
    /// What the stage's runner needs in order to go on.
    pub(crate) session: String,
    /// Why it cannot go on, whatever steps remain.
    pub(crate) obstacle: Option<String>,
    /// The [`MONITOR_VERSION`] that has watched its steps, or 0.
    #[serde(default)]
    pub(crate) monitor_version: u32,
    #[serde(default)]
    pub(crate) side_effects: SideEffects,
    /// Whether it was captured while the session had temporary objects, which only a resume clears away.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(crate) has_temporary_objects: bool,
    /// What the steps since the parent state read as they ran.
    pub(crate) reads: Option<Reads>,
    /// The nearest ancestor in the same stage that has reads.
    pub(crate) earlier_reads: Option<StateId>,
    /// For a state that must do without its base, what the base's notes say.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) origin: Option<Origin>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Reads {
    pub(crate) search_path: Digest,
    #[serde(rename = "observations")]
    pub(crate) inputs: Vec<Input>,
}

/// What the steps that made a state did besides changing the cluster. It is stored in the state's notes.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct SideEffects {
    /// What their session had that a new one cannot be given.
    pub(crate) leftovers: Vec<TrackedLeftover>,
    /// What this stage and the earlier ones have taken from the clock.
    #[serde(flatten)]
    pub(crate) clock: ClockUse,
    /// The steps of this stage that read it, counted from 0.
    pub(crate) clock_readers: Vec<usize>,
    /// Those that gave the later ones something besides the database, as a script does that sets a variable.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(crate) handing_on: Vec<usize>,
    /// A leftover that a step might have noticed, and that it did without because the user had vouched for that.
    pub(crate) vouched_for: Option<String>,
    /// Whether this stage or an earlier one has used a value that no tracked file gives.
    pub(crate) has_secret: bool,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct TrackedLeftover {
    #[serde(flatten)]
    pub(crate) leftover: Leftover,
    /// The first boundary at which it was seen.
    pub(crate) since: usize,
}

impl StateNotes {
    pub(crate) fn of(store: &Store, state: &State) -> Result<Self> {
        let damage =
            |error| Damage { state: state.id, tree_only: false, reason: format!("its notes are wrong: {error}") };
        Ok(serde_json::from_slice(&store.notes(state)?).map_err(|error| statefs::Error::from(damage(error)))?)
    }

    /// The state's notes, with its ancestors' reads before its own.
    pub(crate) fn with_earlier_reads(store: &Store, state: &State) -> Result<Self> {
        let mut notes = Self::of(store, state)?;
        while let Some(earlier) = notes.earlier_reads {
            let Self { reads, earlier_reads, .. } =
                Self::of(store, &store.read(|catalog| catalog.existing_state(earlier))?)?;
            let later = notes.reads.take().map(|reads| reads.inputs).unwrap_or_default();
            notes.reads = reads.map(|reads| Reads { inputs: [reads.inputs, later].concat(), ..reads });
            notes.earlier_reads = earlier_reads;
        }
        Ok(notes)
    }
}

impl SideEffects {
    /// What is left of them in the next stage, which has a new server and a new session.
    pub(crate) fn for_next_stage(&self) -> Self {
        Self {
            clock: self.clock.clone(),
            vouched_for: self.vouched_for.clone(),
            has_secret: self.has_secret,
            ..Self::default()
        }
    }
}

/// What the steps of a state's stage read as they ran, in that order.
pub(crate) fn stage_reads(store: &Store, state: &State) -> Result<Vec<Input>> {
    let notes = state.conditional.then(|| StateNotes::with_earlier_reads(store, state)).transpose()?;
    Ok(notes.and_then(|notes| notes.reads).map(|reads| reads.inputs).unwrap_or_default())
}

/// Adds reads to the digest of those before them. How they are split over states makes no difference.
pub(crate) fn fold_reads(before: Option<Digest>, inputs: &[Input]) -> Option<Digest> {
    inputs.iter().fold(before, |before, input| {
        let text = serde_json::to_vec(input).unwrap_or_default();
        Some(Hasher::new("reads").optional("before", before).field("read", text).finish())
    })
}

/// The notes of a state that no recipe has made.
pub(crate) fn snapshot_notes(origin: Option<Origin>) -> std::io::Result<Vec<u8>> {
    Ok(serde_json::to_vec(&StateNotes { origin, ..StateNotes::default() })?)
}
