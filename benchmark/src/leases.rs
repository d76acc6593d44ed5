//! Leases from `pgstrata serve`, beside template databases.

use std::time::{Duration, Instant};

use serde_json::{Value, json};

use crate::baseline::Baseline;
use crate::error::Result;
use crate::memory;
use crate::pgstrata_cli::{PgstrataCli, endpoint};
use crate::sample::time_to_first_query;
use crate::server::{POOL_SIZE, Server, lease_path};
use crate::table::percentile;

const WARM_LEASES: usize = 200;
const SUSTAINED_LEASES: usize = 50;

struct LeaseTimes {
    until_response: Duration,
    until_first_query: Duration,
}

pub(crate) fn compare(pgstrata: &PgstrataCli<'_>, baseline: &mut Baseline<'_>) -> Result<String> {
    let server = Server::start(pgstrata, &[])?;
    let first = server.call("POST", "/leases", &json!({}))?;
    let requests = [json!({ "state": first["state_id"] }), json!({})];
    let mut leased = [Vec::new(), Vec::new()];
    let mut queried = Vec::new();
    for number in 0..WARM_LEASES {
        server.wait_for_full_pool()?;
        let times = lease(&server, &requests[number % 2])?;
        leased[number % 2].push(times.until_response);
        queried.push(times.until_first_query);
    }
    (0..2 * POOL_SIZE).try_for_each(|_| lease(&server, &requests[0]).map(drop))?;
    let start = Instant::now();
    (0..SUSTAINED_LEASES).try_for_each(|_| lease(&server, &requests[0]).map(drop))?;
    let sustained = start.elapsed();
    let peak = memory::peak(server.process.id());
    drop(server);

    let start = Instant::now();
    let templates = baseline.templates(SUSTAINED_LEASES)?;
    let rate =
        |time: Duration| 1.0 / time.div_f64(f64::from(u32::try_from(SUSTAINED_LEASES).unwrap_or(1))).as_secs_f64();
    let row = |name: &str, times: &[Duration]| {
        let [median, tail] = [50, 99].map(|percent| percentile(times.iter().copied(), percent));
        format!("| {name} | {median:.1} | {tail:.1} |\n")
    };
    Ok(format!(
        "| From a warm pool | Median ms | 99th percentile ms |\n|---|---|---|\n{}{}{}{}\n\
         Sustained, with removal: {:.1} leases and {:.1} templates a second. The server's peak: {} MB.",
        row("lease of a state", &leased[0]),
        row("lease of a recipe", &leased[1]),
        row("lease and first query", &queried),
        row("template and first query", &templates),
        rate(sustained),
        rate(start.elapsed()),
        peak.div_ceil(1_000_000),
    ))
}

fn lease(server: &Server, request: &Value) -> Result<LeaseTimes> {
    let start = Instant::now();
    let lease = server.call("POST", "/leases", request)?;
    let times = LeaseTimes {
        until_response: start.elapsed(),
        until_first_query: time_to_first_query(&endpoint(&lease)?, start)?,
    };
    server.call("DELETE", &lease_path(&lease), &json!({}))?;
    Ok(times)
}
