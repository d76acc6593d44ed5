//! The server's figures in Prometheus's text format.

use std::fmt::Write;

use serde_json::{Value, json};

use crate::lease_manager::PoolStats;

pub(crate) fn render(pool: PoolStats, prepares: usize, cache: &Value) -> String {
    let all = [
        ("pool_ready", json!(pool.ready), "Started instances that wait for a lease"),
        ("leases_active", json!(pool.leased), "Instances that are leased"),
        ("leases_waiting", json!(pool.waiting), "Requests that wait for an instance"),
        ("leases_warm_total", json!(pool.warm_leases), "Leases that found an instance ready"),
        ("leases_cold_total", json!(pool.cold_leases), "Leases that had to wait"),
        ("leases_expired_total", json!(pool.expired_leases), "Leases that were not renewed"),
        ("rewinds_in_place_total", json!(pool.in_place_rewinds), "Rewinds that kept the cluster"),
        ("rewinds_replacing_total", json!(pool.replacing_rewinds), "Rewinds that replaced the cluster"),
        ("prepares_running", json!(prepares), "Prepares in the background"),
        ("store_usage_bytes", cache["usage_bytes"].clone(), "The space that the store takes"),
        ("store_max_bytes", cache["effective_max_bytes"].clone(), "The space that it may take"),
        ("store_states", cache["state_count"].clone(), "States in the store"),
        ("store_hits_total", cache["hits"].clone(), "Instances for which no step was run"),
        ("store_misses_total", cache["misses"].clone(), "Instances for which every step was run"),
    ];
    all.iter().fold(String::new(), |mut text, (name, value, help)| {
        let kind = if name.ends_with("_total") { "counter" } else { "gauge" };
        writeln!(text, "# HELP pgstrata_{name} {help}.\n# TYPE pgstrata_{name} {kind}\npgstrata_{name} {value}").ok();
        text
    })
}
