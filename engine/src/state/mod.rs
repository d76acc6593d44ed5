//! What is stored with a state, and how a usable one is found.

mod lookup;
mod origin;
mod validity;

pub(crate) use self::lookup::{CachedState, Lookup, Reads, StateNotes, check_reads, deepest, fold_reads, stage_reads};
pub(crate) use self::origin::Origin;
pub(crate) use self::validity::{ReuseRules, SideEffects, TrackedLeftover, Unusable, describe_conflict};
