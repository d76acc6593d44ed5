//! Reading the settings from their text, and refusing values that are out of range.

use std::collections::BTreeMap;

use bytesize::ByteSize;

use crate::{Error, Key, Policy, Result, Settings};

impl Settings {
    /// Both maps are by [`Key::name`]. A value in `overrides` wins.
    pub fn resolve(stored: &BTreeMap<String, String>, overrides: &BTreeMap<String, String>) -> Result<Self> {
        let mut settings = Self::default();
        for key in Key::ALL {
            if let Some(text) = overrides.get(key.name()).or_else(|| stored.get(key.name())) {
                let invalid = || Error::Setting { key, value: text.clone(), wanted: key.accepted_values().into() };
                settings.set(key, text.trim()).ok_or_else(invalid)?;
            }
        }
        let Self { high_watermark: high, low_watermark: low, .. } = settings;
        if low >= high {
            let wanted = format!("a number below {}, which is {high}", Key::HighWatermark.name());
            return Err(Error::Setting { key: Key::LowWatermark, value: low.to_string(), wanted });
        }
        Ok(settings)
    }

    fn set(&mut self, key: Key, text: &str) -> Option<()> {
        let bytes = || text.parse::<ByteSize>().ok().map(|size| size.0).filter(|bytes| *bytes < u64::MAX);
        let fraction = || text.parse::<f64>().ok().filter(|number| *number > 0.0 && *number <= 1.0);
        match key {
            Key::MaxBytes if text == "none" => self.max_bytes = None,
            Key::MaxBytes => self.max_bytes = Some(bytes()?).filter(|bytes| *bytes > 0),
            Key::ReserveBytes => self.reserve_bytes = Some(bytes()?),
            Key::HighWatermark => self.high_watermark = fraction()?,
            Key::LowWatermark => self.low_watermark = fraction()?,
            Key::MinStateAge => self.min_state_age = humantime::parse_duration(text).ok()?,
            Key::Policy if text == "lru" => self.policy = Policy::Lru,
            Key::Policy => self.policy = (text == "value").then_some(Policy::Value)?,
            Key::OverridePins => self.override_pins = text.parse().ok()?,
        }
        Some(())
    }
}

impl Key {
    fn accepted_values(self) -> &'static str {
        match self {
            Self::MaxBytes | Self::ReserveBytes => "a size of 0 or more, such as 500MB or 5GiB",
            Self::HighWatermark | Self::LowWatermark => "a number above 0 and at most 1",
            Self::MinStateAge => "a time, such as 0s, 10m or 2h",
            Self::Policy => "lru or value",
            Self::OverridePins => "true or false",
        }
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;

    fn resolve(pairs: &[(Key, &str)]) -> Result<Settings> {
        let stored = pairs.iter().map(|(key, text)| (key.name().into(), (*text).into())).collect();
        Settings::resolve(&stored, &BTreeMap::new())
    }

    #[test]
    fn sizes_and_times_take_units_and_zero_means_no_maximum() {
        let settings = resolve(&[(Key::MaxBytes, "5GiB"), (Key::ReserveBytes, "0"), (Key::MinStateAge, "0")]).unwrap();
        assert_eq!((settings.max_bytes, settings.reserve_bytes), (Some(5 << 30), Some(0)));
        assert_eq!(settings.min_state_age, Duration::ZERO);
        assert_eq!(resolve(&[(Key::MaxBytes, "0")]).unwrap().max_bytes, None);
        assert_eq!(Key::ReserveBytes.variable(), "PGSTRATA_CACHE_CAPACITY_RESERVE_BYTES");
    }

    #[test]
    fn values_out_of_range_are_refused() {
        let wrong = [
            (Key::MaxBytes, "-1"),
            (Key::MaxBytes, "99999999999999999999999"),
            (Key::ReserveBytes, "lots"),
            (Key::HighWatermark, "1.01"),
            (Key::HighWatermark, "0.8"),
            (Key::LowWatermark, "0"),
            (Key::LowWatermark, "NaN"),
            (Key::MinStateAge, "-5m"),
            (Key::Policy, "fifo"),
        ];
        for setting in wrong {
            assert!(matches!(resolve(&[setting]), Err(Error::Setting { .. })), "{setting:?}");
        }
    }
}
