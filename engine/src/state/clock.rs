//! What steps have taken from the clock, and how long their result holds because of that.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::engine::LocalTime;
use crate::event::whole_milliseconds;
use crate::max_age::MaxAge;

/// Rows that were written from the clock with an offset hold for the offset divided by this.
const OFFSET_PER_LIFETIME: u64 = 10;

/// Times are in milliseconds since 1970.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct ClockUse {
    /// When a step first read the clock.
    clock_read_at: Option<u64>,
    /// Of the rows that were written from the clock with an offset, those that expire first.
    #[serde(skip_serializing_if = "Option::is_none")]
    offset_rows: Option<OffsetRows>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
struct OffsetRows {
    step: String,
    written_at: u64,
    offset_ms: u64,
}

/// What a result's age is judged by.
#[derive(Clone, Copy)]
pub(crate) struct AgeLimit {
    pub(crate) max_age: MaxAge,
    pub(crate) now: u64,
    pub(crate) local_time: LocalTime,
}

impl ClockUse {
    /// That of a step which has read the clock at this time.
    pub(crate) fn of_step(step: &str, time: u64, offset: Option<Duration>) -> Self {
        let rows = |offset| OffsetRows { step: step.into(), written_at: time, offset_ms: whole_milliseconds(offset) };
        Self { clock_read_at: Some(time), offset_rows: offset.map(rows) }
    }

    pub(crate) fn add(&mut self, other: &Self) {
        self.clock_read_at = self.clock_read_at.into_iter().chain(other.clock_read_at).min();
        let all = self.offset_rows.take().into_iter().chain(other.offset_rows.clone());
        self.offset_rows = all.min_by_key(|rows| rows.written_at.saturating_add(rows.lifetime_ms()));
    }

    /// Notes a step that has added an offset to a stored time, which may be that of the first read of the clock. If that
    /// read is too old for the offset, the error is the maximum age with which to build again.
    pub(crate) fn move_stored_time(&mut self, step: &str, offset: Duration, limit: AgeLimit) -> Result<(), Duration> {
        let Some(read_at) = self.clock_read_at else { return Ok(()) };
        self.add(&Self::of_step(step, read_at, Some(offset)));
        let lifetime_ms = whole_milliseconds(offset) / OFFSET_PER_LIFETIME;
        let lifetime = Duration::from_millis(lifetime_ms);
        let allows_older = match limit.max_age {
            MaxAge::Unlimited => false,
            MaxAge::CalendarDay => true,
            MaxAge::Time(age) => age > lifetime,
        };
        if allows_older && limit.now.saturating_sub(read_at) > lifetime_ms { Err(lifetime) } else { Ok(()) }
    }

    pub(crate) fn holds(&self, limit: AgeLimit) -> bool {
        self.expiry(limit, "").is_none()
    }

    /// Why the result has expired, if it has. `first_reader` names the step that first read the clock.
    pub(crate) fn expiry(&self, AgeLimit { max_age, now, local_time }: AgeLimit, first_reader: &str) -> Option<String> {
        let read_at = self.clock_read_at?;
        let shown = |time| local_time(time).format("%Y-%m-%d %H:%M:%S");
        // Another machine's clock may be ahead.
        let (is_fresh, span) = match max_age {
            MaxAge::Unlimited => return None,
            MaxAge::CalendarDay => (local_time(read_at).date() == local_time(now).date(), "that day".into()),
            MaxAge::Time(age) => (now.abs_diff(read_at) < whole_milliseconds(age), spelled(whole_milliseconds(age))),
        };
        if !is_fresh {
            let time = shown(read_at);
            return Some(format!(
                "{first_reader} read the clock at {time}, which holds for {span}; --max-age changes that"
            ));
        }
        let rows = self.offset_rows.as_ref().filter(|rows| now.abs_diff(rows.written_at) >= rows.lifetime_ms())?;
        let offset = match rows.offset_ms {
            0 => "an offset that is computed, so they may be out of date".into(),
            known => format!("an offset of {}, so they hold for {}", spelled(known), spelled(rows.lifetime_ms())),
        };
        Some(format!(
            "{} wrote rows from the clock at {} with {offset}; --max-age none keeps them",
            rows.step,
            shown(rows.written_at)
        ))
    }
}

impl OffsetRows {
    fn lifetime_ms(&self) -> u64 {
        self.offset_ms / OFFSET_PER_LIFETIME
    }
}

fn spelled(milliseconds: u64) -> String {
    humantime::format_duration(Duration::from_millis(milliseconds)).to_string()
}

#[cfg(test)]
mod tests {
    use chrono::{DateTime, NaiveDateTime, TimeDelta, TimeZone, Utc};

    use super::*;

    const ZONE: TimeDelta = TimeDelta::hours(5);
    const HOUR: Duration = Duration::from_secs(3600);

    fn time(day: u32, hour: u32, minute: u32) -> u64 {
        (Utc.with_ymd_and_hms(2030, 1, day, hour, minute, 0).unwrap() - ZONE).timestamp_millis().unsigned_abs()
    }

    fn local_time(milliseconds: u64) -> NaiveDateTime {
        DateTime::from_timestamp_millis(milliseconds.try_into().unwrap()).unwrap().naive_utc() + ZONE
    }

    #[test]
    fn a_calendar_day_ends_at_midnight_and_a_time_does_not() {
        let holds =
            |max_age, read_at, now| ClockUse::of_step("", read_at, None).holds(AgeLimit { max_age, now, local_time });
        let late = time(10, 23, 50);
        let hour = MaxAge::Time(HOUR);
        assert!(holds(MaxAge::CalendarDay, time(10, 0, 0), late) && holds(hour, late, time(11, 0, 49)));
        assert!(!holds(MaxAge::CalendarDay, late, time(11, 0, 0)) && !holds(hour, late, time(11, 0, 50)));
        assert!(!holds(MaxAge::CalendarDay, time(11, 0, 0), late) && holds(MaxAge::Unlimited, 0, late));
    }

    #[test]
    fn an_offset_to_a_stored_time_counts_from_the_first_read_and_asks_once_for_a_newer_one() {
        let limit = |max_age, minute| AgeLimit { max_age, now: time(10, 9, minute), local_time };
        let six_minutes = HOUR / 10;
        let mut used = ClockUse::default();
        assert_eq!(used.move_stored_time("later", HOUR, limit(MaxAge::CalendarDay, 30)), Ok(()));
        assert_eq!(used, ClockUse::default());

        used.add(&ClockUse::of_step("first", time(10, 9, 0), None));
        assert_eq!(used.move_stored_time("later", HOUR, limit(MaxAge::CalendarDay, 5)), Ok(()));
        assert!(used.holds(limit(MaxAge::CalendarDay, 5)) && !used.holds(limit(MaxAge::CalendarDay, 6)));
        let ages = [MaxAge::CalendarDay, MaxAge::Time(HOUR), MaxAge::Time(six_minutes), MaxAge::Unlimited];
        let answers = ages.map(|max_age| used.move_stored_time("later", HOUR, limit(max_age, 7)));
        assert_eq!(answers, [Err(six_minutes), Err(six_minutes), Ok(()), Ok(())]);
    }

    #[test]
    fn rows_with_an_offset_hold_for_a_tenth_of_it_from_their_own_step() {
        let mut used = ClockUse::of_step("first", time(10, 8, 0), Some(HOUR * 100));
        used.add(&ClockUse::of_step("token", time(10, 9, 0), Some(HOUR)));
        let expiry = |max_age, now| used.expiry(AgeLimit { max_age, now, local_time }, "first");
        assert_eq!(expiry(MaxAge::CalendarDay, time(10, 9, 5)), None);
        assert_eq!(expiry(MaxAge::Unlimited, time(10, 9, 6)), None);
        assert_eq!(
            expiry(MaxAge::Time(HOUR * 12), time(10, 9, 6)).unwrap(),
            "token wrote rows from the clock at 2030-01-10 09:00:00 with an offset of 1h, so they hold for 6m; \
             --max-age none keeps them"
        );
    }
}
