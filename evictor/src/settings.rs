//! The settings that belong to a store, their names and their defaults.

use std::time::Duration;

use serde::Serialize;

#[derive(Clone, Debug, PartialEq)]
pub struct Settings {
    pub max_bytes: Option<u64>,
    /// By default it follows from the size of the file system and its free space.
    pub reserve_bytes: Option<u64>,
    pub high_watermark: f64,
    pub low_watermark: f64,
    pub min_state_age: Duration,
    pub policy: Policy,
    pub override_pins: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Policy {
    Lru,
    Value,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Key {
    MaxBytes,
    ReserveBytes,
    HighWatermark,
    LowWatermark,
    MinStateAge,
    Policy,
    OverridePins,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            max_bytes: None,
            reserve_bytes: None,
            high_watermark: 0.9,
            low_watermark: 0.8,
            min_state_age: Duration::from_secs(600),
            policy: Policy::Lru,
            override_pins: false,
        }
    }
}

impl Key {
    pub const ALL: [Self; 7] = [
        Self::MaxBytes,
        Self::ReserveBytes,
        Self::HighWatermark,
        Self::LowWatermark,
        Self::MinStateAge,
        Self::Policy,
        Self::OverridePins,
    ];

    pub fn name(self) -> &'static str {
        match self {
            Self::MaxBytes => "cache.capacity.maxBytes",
            Self::ReserveBytes => "cache.capacity.reserveBytes",
            Self::HighWatermark => "cache.capacity.highWatermark",
            Self::LowWatermark => "cache.capacity.lowWatermark",
            Self::MinStateAge => "cache.capacity.minStateAge",
            Self::Policy => "cache.eviction.policy",
            Self::OverridePins => "cache.eviction.emergencyOverridePins",
        }
    }

    /// The environment variable that overrides it.
    pub fn variable(self) -> String {
        let words =
            self.name().chars().flat_map(|c| [(c == '.' || c.is_uppercase()).then_some('_'), (c != '.').then_some(c)]);
        format!("PGSTRATA_{}", words.flatten().collect::<String>().to_uppercase())
    }
}
