use statefs::DiskSpace;

use crate::{Budget, Pressure, Settings, SpaceRequest};

/// The store's usage and budget at one moment.
pub(crate) struct Measurement {
    pub(crate) settings: Settings,
    pub(crate) space: DiskSpace,
    pub(crate) budget: Budget,
    /// The reserve, without the fixed floor of free space that the budget has.
    pub(crate) reserve_bytes: u64,
    /// The most that eviction could free.
    pub(crate) reclaimable_bytes: u64,
    pub(crate) usage_bytes: u64,
}

/// Which limit a request would break, and by how much.
#[derive(Clone, Copy)]
pub(crate) struct Shortfall {
    pub(crate) pressure: Pressure,
    pub(crate) bytes: u64,
}

impl Measurement {
    pub(crate) fn shortfall(&self, request: SpaceRequest<'_>) -> Option<Shortfall> {
        self.shortfall_after(0, request)
    }

    pub(crate) fn shortfall_after(&self, freed_bytes: u64, request: SpaceRequest<'_>) -> Option<Shortfall> {
        let usage = self.usage_bytes.saturating_sub(freed_bytes);
        let free = self.space.free_bytes + freed_bytes;
        let (pressure, bytes) = self.budget.pressure(usage, free, request.incoming_bytes)?;
        Some(Shortfall { pressure, bytes })
    }
}
