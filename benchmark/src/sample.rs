//! What is measured in one run of a scenario.

use std::time::{Duration, Instant};

use pg_runtime::{Client, Endpoint};

use crate::error::Result;
use crate::memory;

/// One timing.
#[derive(Clone, Copy, Default)]
pub(crate) struct Sample {
    pub(crate) time: Duration,
    pub(crate) memory: memory::PeakMemory,
    pub(crate) stored_bytes: Option<u64>,
}

/// The time from `start` until a new client has had its first answer.
pub(crate) fn time_to_first_query(endpoint: &Endpoint, start: Instant) -> Result<Duration> {
    let client = Client::connect(endpoint)?;
    client.query("SELECT count(*) FROM pgstrata_benchmark")?;
    Ok(start.elapsed())
}
