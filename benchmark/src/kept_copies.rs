//! What the copies cost that `up` keeps of a large development database.

use std::path::Path;
use std::time::Instant;

use pg_runtime::Client;
use serde_json::Value;

use crate::error::Result;
use crate::memory;
use crate::pgstrata_cli::{PgstrataCli, endpoint};
use crate::table::percentile;

const UPDATES: u32 = 20;
/// About 1 GB, of text that hardly compresses.
const FILL: &str = "CREATE TABLE own_rows (id int PRIMARY KEY, body text);
    INSERT INTO own_rows SELECT id, (SELECT string_agg(md5(id || '-' || part), '') FROM generate_series(1, 29) part)
    FROM generate_series(1, 1000000) id";

/// Before each update, the user changes a thousand rows that lie all over the table.
pub(crate) fn measure(pgstrata: &PgstrataCli<'_>) -> Result<String> {
    let store = tempfile::tempdir()?;
    let measured = update_many_times(pgstrata, store.path());
    pgstrata.project.write_last(0)?;
    memory::run(&mut pgstrata.command(store.path(), &["rm", "--all"]))?;
    measured
}

fn update_many_times(pgstrata: &PgstrataCli<'_>, store: &Path) -> Result<String> {
    let up = || -> Result<Value> {
        let mut command = pgstrata.command(store, &["up", "--quiet", "--database=postgres"]);
        Ok(serde_json::from_slice(&memory::run(command.args(&pgstrata.project.arguments))?.stdout)?)
    };
    let database = endpoint(&up()?)?;
    Client::connect(&database)?.execute(FILL)?;
    // Otherwise the server would go on to rewrite every page by itself, at a time of its choosing.
    Client::connect(&database)?.execute("VACUUM own_rows")?;
    let mut times = Vec::new();
    for update in 1..=UPDATES {
        let change = format!(
            "UPDATE own_rows SET body = reverse(body) WHERE id IN (SELECT generate_series({update}, 1000000, 1000))"
        );
        Client::connect(&database)?.execute(&change)?;
        pgstrata.project.append(update)?;
        let start = Instant::now();
        let action = up()?["action"].clone();
        times.push(start.elapsed());
        if action != "updated" {
            return Err(format!("its action was {action}").into());
        }
    }
    let listed: Value = serde_json::from_slice(&memory::run(&mut pgstrata.command(store, &["ls"]))?.stdout)?;
    let megabytes = |list: &str| -> Vec<u64> {
        listed[list]
            .as_array()
            .into_iter()
            .flatten()
            .filter_map(|one| Some(one["size_bytes"].as_u64()? / 1_000_000))
            .collect()
    };
    let (database, copies) = (megabytes("instances"), megabytes("kept_copies"));
    Ok(format!(
        "After {UPDATES} updates: the database has {database:?} MB, and its copies {} MB together: {copies:?}\n\
         The first update took {} ms, and the median one {:.0} ms",
        copies.iter().sum::<u64>(),
        times[0].as_millis(),
        percentile(times.iter().copied(), 50)
    ))
}
