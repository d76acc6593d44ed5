use statefs::Space;

use crate::{Budget, Pressure, Settings, SpaceRequest};

/// The store at one moment.
pub(crate) struct Reading {
    pub(crate) settings: Settings,
    pub(crate) space: Space,
    pub(crate) budget: Budget,
    /// The reserve, without the fixed floor of free space that the budget has.
    pub(crate) reserve_bytes: u64,
    /// The most that eviction could free.
    pub(crate) reclaimable_bytes: u64,
    pub(crate) usage: u64,
}

impl Reading {
    pub(crate) fn pressure(&self, need: SpaceRequest<'_>) -> Option<(Pressure, u64)> {
        self.pressure_after(0, need)
    }

    pub(crate) fn pressure_after(&self, freed_bytes: u64, need: SpaceRequest<'_>) -> Option<(Pressure, u64)> {
        let usage = self.usage.saturating_sub(freed_bytes);
        let free = self.space.free_bytes + freed_bytes;
        self.budget.pressure(usage, free, need.incoming_bytes)
    }
}
