//! The list of what is left to do when no one waits.

use parking_lot::Mutex;
use statefs::StateId;

#[derive(Default)]
pub(crate) struct LaterWork {
    /// If not, nothing is ever listed.
    pub(crate) makes_spares: bool,
    /// Whether the caller has promised to do the chores.
    pub(crate) is_promised: bool,
    pub(crate) chores: Mutex<Chores>,
}

/// The states that are likely to be copied again. A spare clone makes the next copy a rename.
#[derive(Debug, Default)]
pub struct Chores {
    pub trees: Vec<StateId>,
    pub spares: Vec<StateId>,
}

impl Chores {
    pub fn is_empty(&self) -> bool {
        self.trees.is_empty() && self.spares.is_empty()
    }
}
