//! Tests a second, for each way to give every test a clean database.

use std::fmt::Write;
use std::process::Command;
use std::time::{Duration, Instant};

use pg_runtime::{Client, Endpoint};
use serde_json::{Value, json};

use crate::baseline::Baseline;
use crate::error::Result;
use crate::pgstrata_cli::{PgstrataCli, endpoint};
use crate::server::{POOL_SIZE, Server, lease_path};
use crate::table::percentile;

const SMALL_TABLE: &str = "CREATE TABLE pgstrata_test (id int PRIMARY KEY, note text); CREATE SEQUENCE pgstrata_next;";
const LARGE_TABLE: &str = "CREATE TABLE pgstrata_large AS SELECT n AS id, md5(n::text) AS note
    FROM generate_series(1, 1000000) n; ALTER TABLE pgstrata_large ADD PRIMARY KEY (id);";
const USER_TABLES: &str = "SELECT oid::regclass FROM pg_class
    WHERE oid >= 16384 AND relkind = 'r' AND relname !~* '^databasechangelog'";
/// How long each contender runs in a round.
const TURN: Duration = Duration::from_secs(2);

struct Contender<'a> {
    name: &'static str,
    /// Runs one test and cleans up after it.
    test: Box<dyn FnMut() -> Result<()> + 'a>,
    /// For each round, the mean time of a test.
    times: Vec<Duration>,
}

struct Lease<'a> {
    server: &'a Server,
    answer: Value,
}

pub(crate) fn compare(pgstrata: &PgstrataCli<'_>, baseline: &Baseline<'_>, rounds: u32) -> Result<String> {
    fs_err::write(pgstrata.project.folder.path().join("small.sql"), SMALL_TABLE)?;
    fs_err::write(pgstrata.project.folder.path().join("large.sql"), LARGE_TABLE)?;
    // Each server builds its state before the next one's settings are written.
    let large_server = Server::start(pgstrata, &["small.sql", "large.sql"])?;
    let large = Lease::take(&large_server, &json!({}))?;
    large_server.wait_for_full_pool()?;
    let server = Server::start(pgstrata, &["small.sql"])?;
    let small = Lease::take(&server, &json!({}))?;
    let request = json!({ "state": small.answer["state_id"] });

    let plain = baseline.start_migrated()?;
    let connect =
        |name: &str| Client::connect(&Endpoint { database: name.into(), ..plain.connection.endpoint.clone() });
    let admin = connect("template1")?;
    admin.execute("CREATE DATABASE model TEMPLATE postgres")?;
    connect("model")?.execute(SMALL_TABLE)?;
    admin.execute("CREATE DATABASE emptied TEMPLATE model")?;
    let emptied = connect("emptied")?;
    let tables: Vec<_> = emptied.query(USER_TABLES)?.into_iter().flatten().flatten().collect();
    let truncate = format!("TRUNCATE {}", tables.join(", "));
    let delete = format!("SET LOCAL session_replication_role = replica; DELETE FROM {}", tables.join("; DELETE FROM "));

    let [small_client, large_client] = [small.connect()?, large.connect()?];
    let replaced = Lease::take(&server, &request)?;
    let mut changed_id = 0;
    let mut contenders = [
        Contender::new("`TRUNCATE` every table", || test(&emptied).and_then(|()| Ok(emptied.execute(&truncate)?))),
        Contender::new("A copy of a template", || {
            admin.execute("CREATE DATABASE copy TEMPLATE model")?;
            test(&connect("copy")?)?;
            Ok(admin.execute("DROP DATABASE copy")?)
        }),
        Contender::new("A new lease", || {
            let lease = Lease::take(&server, &request)?;
            test(&lease.connect()?)?;
            server.call("DELETE", &lease_path(&lease.answer), &json!({})).map(drop)
        }),
        Contender::new("`DELETE` from every table", || test(&emptied).and_then(|()| Ok(emptied.execute(&delete)?))),
        Contender::new("A rewind", || test(&small_client).and_then(|()| small.rewind("rows"))),
        Contender::new("A rewind, beside a million rows", || test(&large_client).and_then(|()| large.rewind("rows"))),
        Contender::new("A rewind, after an update among them", || {
            changed_id = (changed_id + 7919) % 1_000_000;
            large_client.execute(&format!("UPDATE pgstrata_large SET note = '' WHERE id = {changed_id} + 1"))?;
            test(&large_client).and_then(|()| large.rewind("rows"))
        }),
        Contender::new("A rewind, after DDL", || {
            let client = replaced.connect()?;
            client.execute("CREATE TABLE pgstrata_new ()")?;
            test(&client).and_then(|()| replaced.rewind("replaced"))
        }),
    ];
    for _ in 0..rounds {
        for contender in &mut contenders {
            server.wait_for_full_pool()?;
            // The files that the last contender wrote must not slow this one.
            Command::new("sync").status()?;
            contender.take_turn()?;
        }
    }
    let mut table = format!("| Clean database, {} tables | Tests a second | Range |\n|---|---|---|\n", tables.len());
    for Contender { name, times, .. } in &contenders {
        let [most, median, least] = [0, 50, 100].map(|percent| 1000.0 / percentile(times.iter().copied(), percent));
        writeln!(table, "| {name} | {median:.1} | {least:.1}-{most:.1} |")?;
    }
    Ok(table)
}

/// An insert, a `nextval` and a count, each in a round trip of its own. It fails unless the table was empty.
fn test(client: &Client) -> Result<()> {
    client.execute("INSERT INTO pgstrata_test VALUES (1, 'note')")?;
    client.execute("SELECT nextval('pgstrata_next')")?;
    let count = client.query("SELECT count(*) FROM pgstrata_test")?.concat();
    if count == [Some("1".into())] { Ok(()) } else { Err(format!("the table has {count:?} rows").into()) }
}

impl<'a> Contender<'a> {
    fn new(name: &'static str, test: impl FnMut() -> Result<()> + 'a) -> Self {
        Self { name, test: Box::new(test), times: Vec::new() }
    }

    fn take_turn(&mut self) -> Result<()> {
        let mut test = || (self.test)().map_err(|error| format!("{}: {error}", self.name));
        // A suite drains the pool, so these first tests do not count.
        (0..=POOL_SIZE).try_for_each(|_| test())?;
        let start = Instant::now();
        let mut count = 0;
        while start.elapsed() < TURN {
            test()?;
            count += 1;
        }
        self.times.push(start.elapsed() / count);
        Ok(())
    }
}

impl<'a> Lease<'a> {
    fn take(server: &'a Server, request: &Value) -> Result<Self> {
        let mut request = request.clone();
        request["ttl_seconds"] = 3600.into();
        Ok(Self { server, answer: server.call("POST", "/leases", &request)? })
    }

    fn connect(&self) -> Result<Client> {
        Ok(Client::connect(&endpoint(&self.answer)?)?)
    }

    fn rewind(&self, method: &str) -> Result<()> {
        let answer = self.server.call("POST", &format!("{}/rewind", lease_path(&self.answer)), &json!({}))?;
        if answer["method"] == method {
            Ok(())
        } else {
            Err(format!("{}: {}", answer["method"], answer["reason"]).into())
        }
    }
}
