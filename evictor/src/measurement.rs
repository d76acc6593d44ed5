use statefs::Space;

use crate::{Budget, Pressure, Settings, SpaceRequest};

/// The store's usage and budget at one moment.
pub(crate) struct Measurement {
    pub(crate) settings: Settings,
    pub(crate) space: Space,
    pub(crate) budget: Budget,
    /// The reserve, without the fixed floor of free space that the budget has.
    pub(crate) reserve_bytes: u64,
    /// The most that eviction could free.
    pub(crate) reclaimable_bytes: u64,
    pub(crate) usage_bytes: u64,
}

impl Measurement {
    pub(crate) fn pressure(&self, request: SpaceRequest<'_>) -> Option<(Pressure, u64)> {
        self.pressure_after(0, request)
    }

    pub(crate) fn pressure_after(&self, freed_bytes: u64, request: SpaceRequest<'_>) -> Option<(Pressure, u64)> {
        let usage = self.usage_bytes.saturating_sub(freed_bytes);
        let free = self.space.free_bytes + freed_bytes;
        self.budget.pressure(usage, free, request.incoming_bytes)
    }
}
