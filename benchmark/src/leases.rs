//! Leases from `pgstrata serve`, beside template databases.

use std::io::{BufRead, BufReader};
use std::process::Stdio;
use std::time::{Duration, Instant};

use serde_json::{Value, json};

use crate::baseline::Baseline;
use crate::error::Result;
use crate::memory;
use crate::pgstrata_cli::{PgstrataCli, endpoint};
use crate::sample::time_to_first_query;
use crate::table::percentile;

const POOL_SIZE: usize = 10;
const WARM_LEASES: usize = 200;
const SUSTAINED_LEASES: usize = 50;

struct Api {
    client: reqwest::blocking::Client,
    url: String,
    token: String,
}

struct LeaseTimes {
    until_response: Duration,
    until_first_query: Duration,
}

pub(crate) fn compare(pgstrata: &PgstrataCli<'_>, baseline: &mut Baseline<'_>) -> Result<String> {
    let store = tempfile::tempdir()?;
    let recipe =
        json!({ "recipes": { "default": { "stages": [{ "liquibase": { "args": pgstrata.project.arguments } }] } } });
    fs_err::write(pgstrata.project.folder.path().join("pgstrata.yaml"), recipe.to_string())?;
    let mut command =
        pgstrata.command(store.path(), &["serve", "--quiet", "--until-stdin-closes", "--listen=127.0.0.1:0"]);
    let mut server = command
        .arg(format!("--pool-size={POOL_SIZE}"))
        .arg(format!("--per-state={POOL_SIZE}"))
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .spawn()?;
    let mut line = String::new();
    BufReader::new(server.stdout.take().ok_or("there is no pipe")?).read_line(&mut line)?;
    let server_info: Value = serde_json::from_str(&line)?;
    let text = |name: &str| server_info[name].as_str().ok_or(line.as_str());
    let client = reqwest::blocking::Client::builder().no_proxy().timeout(None).build()?;
    let api = Api { client, url: text("url")?.into(), token: fs_err::read_to_string(text("token_file")?)? };

    let first = api.call("POST", "/leases", &json!({}))?;
    let requests = [json!({ "state": first["state_id"] }), json!({})];
    let mut leased = [Vec::new(), Vec::new()];
    let mut queried = Vec::new();
    for number in 0..WARM_LEASES {
        while api.call("GET", "/pool", &json!({}))?["ready"] != POOL_SIZE {
            std::thread::sleep(Duration::from_millis(10));
        }
        let times = api.lease(&requests[number % 2])?;
        leased[number % 2].push(times.until_response);
        queried.push(times.until_first_query);
    }
    (0..2 * POOL_SIZE).try_for_each(|_| api.lease(&requests[0]).map(drop))?;
    let start = Instant::now();
    (0..SUSTAINED_LEASES).try_for_each(|_| api.lease(&requests[0]).map(drop))?;
    let sustained = start.elapsed();
    let peak = memory::peak(server.id());
    server.wait()?;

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

impl Api {
    fn lease(&self, request: &Value) -> Result<LeaseTimes> {
        let start = Instant::now();
        let lease = self.call("POST", "/leases", request)?;
        let times = LeaseTimes {
            until_response: start.elapsed(),
            until_first_query: time_to_first_query(&endpoint(&lease)?, start)?,
        };
        self.call("DELETE", &format!("/leases/{}", lease["lease_id"].as_str().unwrap_or_default()), &json!({}))?;
        Ok(times)
    }

    fn call(&self, method: &str, path: &str, body: &Value) -> Result<Value> {
        let request = self.client.request(method.parse()?, format!("{}/v1{path}", self.url));
        let request = request.bearer_auth(&self.token).header("Content-Type", "application/json");
        let text = request.body(body.to_string()).send()?.error_for_status()?.text()?;
        Ok(serde_json::from_str(&text).unwrap_or_default())
    }
}
