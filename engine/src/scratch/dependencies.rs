//! What the results of scratch runs depend on, besides the keys of their steps.

use answers::Input;
use stage::FurtherInputs;

use crate::state::ClockUse;

#[derive(Default)]
pub(super) struct Dependencies {
    /// What steps and rollbacks have read as they ran.
    pub(super) reads: Vec<Input>,
    pub(super) clock: ClockUse,
    /// Whether something has run whose inputs cannot be checked.
    pub(super) is_unrepeatable: bool,
}

impl Dependencies {
    pub(super) fn add_inputs(&mut self, inputs: FurtherInputs) {
        self.add_reads(inputs.reads.unwrap_or_default());
        self.is_unrepeatable |= inputs.unrepeatable.is_some();
    }

    pub(super) fn add_reads(&mut self, reads: Vec<Input>) {
        for read in reads {
            if !self.reads.contains(&read) {
                self.reads.push(read);
            }
        }
    }
}
