use statefs::{StateId, WorkId};

use crate::{Headroom, Phase};

/// What a caller is about to do.
#[derive(Clone, Copy, Debug)]
pub struct SpaceRequest<'a> {
    pub phase: Phase,
    /// What it will write.
    pub incoming_bytes: u64,
    /// What it has written that the running total does not count yet.
    pub unrecorded_bytes: u64,
    /// The least headroom with which it can go on.
    pub headroom: Headroom,
    /// Its build and the state that it starts from. Eviction can free neither.
    pub work: Option<WorkId>,
    pub state: Option<StateId>,
    /// Its engine and kind of recipe, by which earlier builds are compared.
    pub kind: &'a str,
}

impl SpaceRequest<'_> {
    pub fn new(phase: Phase, incoming_bytes: u64, headroom: Headroom) -> Self {
        Self { phase, incoming_bytes, unrecorded_bytes: 0, headroom, work: None, state: None, kind: "" }
    }
}
