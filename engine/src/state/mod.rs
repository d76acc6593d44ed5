//! What is stored with a state, and how a usable one is found.

mod clock;
mod damage;
mod lookup;
mod notes;
mod origin;
mod self_contained;
mod starting_point;
mod validity;

pub(crate) use self::clock::{AgeLimit, ClockUse};
pub(crate) use self::lookup::{CachedState, ClockReads, Lookup, RejectedState, check_reads, find_deepest_state};
pub(crate) use self::notes::{
    MONITOR_VERSION, Reads, SideEffects, StateNotes, TrackedLeftover, fold_reads, snapshot_notes, stage_reads,
};
pub(crate) use self::origin::Origin;
pub(crate) use self::validity::{ReuseRules, Unusable, describe_conflict};
