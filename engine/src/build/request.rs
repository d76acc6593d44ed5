//! What a build is to do.

use stage::Plan;
use statefs::{CacheKey, Source};

use crate::copying::NextInstance;
use crate::job::Claim;
use crate::resolution::Resolution;
use crate::state::CachedState;

#[derive(Clone, Copy)]
pub(super) struct BuildRequest<'a> {
    pub(super) plan: &'a Plan,
    /// The keys of the boundaries that can be cached.
    pub(super) keys: &'a [CacheKey],
    /// One of this stage's states, or at position 0 the stage's parent.
    pub(super) from: &'a CachedState,
    pub(super) parent: &'a Resolution,
    pub(super) claim: &'a Claim<'a>,
    pub(super) source: Source,
    /// Run only up to this boundary and capture it. The steps have been reported before, so they are not again.
    pub(super) stop_at: Option<usize>,
    /// Set if an instance of the last state follows.
    pub(super) next_instance: Option<NextInstance>,
}
