//! Where SQL reads the clock, and how far it moves the time that it has read.

mod interval;
mod offset;
mod reading;

pub(crate) use self::offset::shortest_offset;
pub(crate) use self::reading::{Reading, data_has_clock_word, is_time_type, reading_at, reading_in_text};
