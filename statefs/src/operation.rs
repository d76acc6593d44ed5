use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use crate::{Eviction, Instance, InstanceId, Ref, RefDraft, State, StateId, Work, WorkId};

/// One transition of the store, as the journal holds it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(tag = "type", rename_all = "snake_case")]
pub(crate) enum Operation {
    WorkBegun {
        work: Work,
    },
    WorkMoved {
        work: WorkId,
        head: StateId,
        size_bytes: u64,
    },
    WorkFinished {
        work: WorkId,
    },
    WorkAbandoned {
        work: WorkId,
    },
    BuildMeasured {
        kind: String,
        peak_bytes: u64,
        succeeded: bool,
    },
    StateCommitted {
        work: WorkId,
        state: State,
    },
    StateUsed {
        state: StateId,
        cached_steps: usize,
        executed_steps: usize,
        saved_ms: u64,
    },
    /// Takes the state's descendants and refs along.
    StateRemoved {
        state: StateId,
        reason: String,
    },
    /// Takes its refs along, and leaves its record for the descendants that do not need its files.
    StateLost {
        state: StateId,
        reason: String,
    },
    StateCopiedWhole {
        state: StateId,
        size_bytes: u64,
    },
    /// Takes the descendants along.
    StateRetired {
        state: StateId,
    },
    TreeChanged {
        state: StateId,
        tree_bytes: Option<u64>,
    },
    InstanceSaved {
        instance: Instance,
    },
    /// Saves all of the instances or none.
    InstancesSaved {
        instances: Vec<Instance>,
    },
    InstanceRemoved {
        instance: InstanceId,
    },
    RefSaved {
        state: StateId,
        draft: RefDraft,
    },
    RefAwaited {
        work: WorkId,
        draft: RefDraft,
    },
    RefRemoved {
        project: PathBuf,
        name: String,
    },
    /// Gives refs other projects, all of them or none.
    RefsMoved {
        from: Vec<RefDraft>,
        to: Vec<Ref>,
    },
    /// What was found on the disk, and had no record or an older one.
    Adopted {
        states: Vec<State>,
        instances: Vec<Instance>,
        refs: Vec<Ref>,
    },
    SettingChanged {
        name: String,
        value: Option<String>,
    },
    Measured {
        overhead_bytes: u64,
        instances: Vec<(InstanceId, u64)>,
        trees: Vec<(StateId, u64)>,
    },
    EvictionFinished {
        eviction: Eviction,
    },
}
