//! The copies of states that are to be made when no one waits.

use statefs::StateId;

/// The states that are likely to be copied again.
#[derive(Debug, Default)]
pub struct WantedCopies {
    pub trees: Vec<StateId>,
    pub spares: Vec<StateId>,
}

impl WantedCopies {
    pub fn is_empty(&self) -> bool {
        self.trees.is_empty() && self.spares.is_empty()
    }
}
