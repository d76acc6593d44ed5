//! The state that the files in `rules` share while they turn SQL into a footprint.

use crate::definition::{Code, Definition};
use crate::footprint::Footprint;
use crate::value::Variables;

/// How deep dynamic SQL may lie within dynamic SQL.
const MAX_DEPTH: usize = 8;

/// Adds what it reads to a footprint.
pub(crate) struct Analyzer<'a> {
    pub(crate) footprint: &'a mut Footprint,
    /// The variables of the routine that is being read.
    pub(crate) variables: &'a Variables,
    pub(crate) depth: usize,
}

impl Analyzer<'_> {
    pub(crate) fn nested(&mut self, variables: &Variables, read: impl FnOnce(&mut Analyzer<'_>)) {
        if self.depth == MAX_DEPTH {
            return self.mark_in_doubt();
        }
        read(&mut Analyzer { footprint: self.footprint, variables, depth: self.depth + 1 });
    }

    pub(crate) fn mark_in_doubt(&mut self) {
        self.footprint.effects.is_in_doubt = true;
    }

    /// Takes a clause such as "it reads a server file".
    pub(crate) fn mark_outside(&mut self, reason: impl Into<String>) {
        self.footprint.effects.outside.get_or_insert_with(|| reason.into());
    }

    pub(crate) fn define(&mut self, owner: &str, code: Code) {
        self.footprint.definitions.push(Definition { owner: owner.into(), code: code.into() });
    }
}
