//! From settings and a file system to numbers of bytes.

use serde::Serialize;
use statefs::DiskSpace;

use crate::Settings;

const LEAST_DEFAULT_RESERVE_BYTES: u64 = 10 << 30;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
pub struct Budget {
    pub effective_max_bytes: u64,
    pub reserve_bytes: u64,
    pub high_watermark_bytes: u64,
    pub low_watermark_bytes: u64,
}

/// Why eviction starts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Pressure {
    UsageAboveHighWatermark,
    PhysicalFreeBelowReserve,
}

/// What the free space allows, whatever the reserve. The variants are in order of growing space.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Headroom {
    ReadOnly,
    NoNewStates,
    LastStatesOnly,
    Ample,
}

impl Budget {
    /// `cache_bytes` is what eviction could add to the free space.
    ///
    /// A reserve that the user has set is strict. The default is at most half of what could be free, so that a small
    /// or crowded disk still has room for work.
    pub fn of(settings: &Settings, space: DiskSpace, cache_bytes: u64) -> Self {
        let affordable = space.free_bytes.saturating_add(cache_bytes) / 2;
        let default = LEAST_DEFAULT_RESERVE_BYTES.max(space.total_bytes / 10).min(affordable);
        let reserve_bytes = settings.reserve_bytes.unwrap_or(default);
        let room = space.total_bytes.saturating_sub(reserve_bytes);
        let effective_max_bytes = room.min(settings.max_bytes.unwrap_or(u64::MAX));
        Self {
            effective_max_bytes,
            reserve_bytes,
            high_watermark_bytes: scale(effective_max_bytes, settings.high_watermark),
            low_watermark_bytes: scale(effective_max_bytes, settings.low_watermark),
        }
    }

    /// What is wrong once `incoming` more bytes are written, with the bytes by which it is wrong.
    pub fn pressure(&self, usage: u64, free: u64, incoming: u64) -> Option<(Pressure, u64)> {
        let over = (Pressure::UsageAboveHighWatermark, (usage + incoming).saturating_sub(self.high_watermark_bytes));
        let under = (Pressure::PhysicalFreeBelowReserve, self.reserve_shortfall(free, incoming));
        [under, over].into_iter().find(|(_, bytes)| *bytes > 0)
    }

    /// The bytes to free so that usage is under the low watermark and the reserve is back.
    pub fn excess(&self, usage: u64, free: u64, incoming: u64) -> u64 {
        (usage + incoming).saturating_sub(self.low_watermark_bytes).max(self.reserve_shortfall(free, incoming))
    }

    fn reserve_shortfall(&self, free: u64, incoming: u64) -> u64 {
        self.reserve_bytes.saturating_add(incoming).saturating_sub(free)
    }
}

impl Headroom {
    pub fn of(free_bytes: u64) -> Self {
        let levels = [Self::Ample, Self::LastStatesOnly, Self::NoNewStates];
        levels.into_iter().find(|level| free_bytes >= level.least_free_bytes()).unwrap_or(Self::ReadOnly)
    }

    pub fn least_free_bytes(self) -> u64 {
        match self {
            Self::ReadOnly => 0,
            Self::NoNewStates => 50_000_000,
            Self::LastStatesOnly => 100_000_000,
            Self::Ample => 500_000_000,
        }
    }
}

#[expect(clippy::cast_possible_truncation, clippy::cast_precision_loss, clippy::cast_sign_loss, reason = "saturates")]
pub(crate) fn scale(bytes: u64, factor: f64) -> u64 {
    (bytes as f64 * factor).round() as u64
}

#[cfg(test)]
mod tests {
    use super::*;

    const GIB: u64 = 1 << 30;

    fn budget(total_bytes: u64, max_bytes: Option<u64>, reserve_bytes: Option<u64>) -> Budget {
        let space = DiskSpace { total_bytes, free_bytes: total_bytes };
        Budget::of(&Settings { max_bytes, reserve_bytes, ..Settings::default() }, space, 0)
    }

    #[test]
    fn the_maximum_is_the_file_system_less_the_reserve_and_capped() {
        assert_eq!(budget(50 * GIB, None, None).effective_max_bytes, 40 * GIB);
        assert_eq!(budget(500 * GIB, None, None).effective_max_bytes, 450 * GIB);
        assert_eq!(budget(500 * GIB, Some(GIB), None).effective_max_bytes, GIB);
        assert_eq!(budget(5 * GIB, Some(GIB), Some(6 * GIB)).effective_max_bytes, 0);
    }

    #[test]
    fn the_default_reserve_shrinks_where_the_disk_cannot_afford_it() {
        let reserve = |total, free, cache| {
            let space = DiskSpace { total_bytes: total * GIB, free_bytes: free * GIB };
            Budget::of(&Settings::default(), space, cache * GIB).reserve_bytes / GIB
        };
        assert_eq!([reserve(8, 8, 0), reserve(500, 8, 0), reserve(50, 8, 12), reserve(500, 100, 0)], [4, 4, 10, 50]);
    }

    #[test]
    fn eviction_starts_past_the_high_watermark_and_aims_at_the_low_one() {
        let budget = budget(10_000, Some(1000), Some(100));
        assert_eq!(budget.pressure(850, 150, 50), None);
        assert_eq!(budget.pressure(850, 5000, 51), Some((Pressure::UsageAboveHighWatermark, 1)));
        assert_eq!(budget.excess(850, 5000, 51), 101);
        assert_eq!(budget.pressure(10, 120, 50), Some((Pressure::PhysicalFreeBelowReserve, 30)));
        assert_eq!(budget.excess(10, 120, 50), 30);
    }
}
