use serde::Serialize;

use crate::{Phase, Pressure, Victim};

#[derive(Clone, Debug, Serialize)]
#[serde(tag = "event")]
pub enum Event {
    #[serde(rename = "cache_check")]
    Check {
        phase: Phase,
        usage_bytes: u64,
        incoming_bytes: u64,
        free_bytes: u64,
        effective_max_bytes: u64,
        reserve_bytes: u64,
        pressure: Option<Pressure>,
        latency_us: u128,
    },
    #[serde(rename = "cache_evict_candidate")]
    Candidate(Victim),
    #[serde(rename = "cache_evict_result")]
    Result {
        #[serde(flatten)]
        victim: Victim,
        /// False if something began to use it meanwhile.
        evicted: bool,
        actual_bytes: u64,
    },
    #[serde(rename = "cache_evict_summary")]
    Summary(statefs::Eviction),
}
