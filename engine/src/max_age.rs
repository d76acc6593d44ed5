//! How long a state is served after a step that read the clock has made it.

use std::str::FromStr;
use std::time::Duration;

use serde::{Deserialize, Deserializer, de};

use crate::error::Result;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum MaxAge {
    /// Until midnight, in this machine's time zone.
    #[default]
    CalendarDay,
    Time(Duration),
    Unlimited,
}

impl FromStr for MaxAge {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        match text.trim().to_lowercase().as_str() {
            "day" => Ok(Self::CalendarDay),
            "none" => Ok(Self::Unlimited),
            "0" => Ok(Self::Time(Duration::ZERO)),
            _ => humantime::parse_duration(text).map(Self::Time).map_err(|_| {
                format!(
                    "{text:?} is no maximum age: give a time such as 12h or 7d, `day` for the calendar day, or `none`"
                )
            }),
        }
    }
}

impl<'de> Deserialize<'de> for MaxAge {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        String::deserialize(deserializer)?.parse().map_err(de::Error::custom)
    }
}
