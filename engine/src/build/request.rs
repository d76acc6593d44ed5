//! What a build is to do.

use statefs::{CacheKey, Source};

use super::fallback::ResumeLimits;
use crate::plan::Plan;
use crate::state::CachedState;

pub(crate) struct BuildRequest<'a> {
    pub(crate) plan: &'a Plan,
    /// The keys of the boundaries that can be cached.
    pub(crate) keys: &'a [CacheKey],
    /// The state that the cluster holds: one of this stage's, or at position 0 the stage's parent.
    pub(crate) from: CachedState,
    /// How many steps the earlier stages have.
    pub(crate) offset: usize,
    /// How many steps lie between the base and the stage.
    pub(crate) depth: usize,
    pub(crate) source: Source,
    /// Run only up to this boundary and capture it. The steps have been reported before, so they are not again.
    pub(crate) stop_at: Option<usize>,
    pub(crate) is_last_stage: bool,
    pub(crate) limits: ResumeLimits,
}
