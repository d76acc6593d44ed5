//! What is stored with a state, and how a usable one is found.

mod damage;
mod lookup;
mod notes;
mod origin;
mod starting_point;
mod validity;

pub use self::damage::damage_warning;
pub(crate) use self::lookup::{CachedState, Lookup, check_reads, deepest};
pub(crate) use self::notes::{Reads, SideEffects, StateNotes, TrackedLeftover, fold_reads, stage_reads};
pub(crate) use self::origin::Origin;
pub(crate) use self::validity::{ReuseRules, Unusable, describe_conflict};
