//! Putting a running instance back to its state, at the same address.
//!
//! The write-ahead log (WAL) says which rows and sequences were written. Those are put back in place, from a second
//! instance of the state. Whatever cannot be undone in that way with certainty makes the cluster be replaced.

mod comparison;
mod configuration;
mod in_place;
mod instance;
mod kept_sequences;
mod obstacle;
mod original;
mod relations;
mod restore;
mod session;
mod wal;

pub use self::instance::{Rewind, RewindMethod, RewindOptions, RewindableInstance};
pub use self::original::Originals;
pub use self::session::EndedConnection;
