//! Signals, and the other processes that a command starts.

mod cleanup;
mod signals;

pub(crate) use self::cleanup::CleanupProcess;
pub(crate) use self::signals::{SIGNAL_EXIT_BASE, Signals};
