//! What a rewind does for each kind of work, and to connections.

use std::net::TcpListener;
use std::sync::atomic::{AtomicBool, Ordering};

use pg_runtime::{Client, Endpoint, Shutdown};
use rustix::process::Signal;

use super::fixture::{Lease, ODD_TABLE};
use crate::support::{Api, Database, Lab, path, signal, wait_until};

const MANY_ROWS: &str = "INSERT INTO audit SELECT repeat('x', 200) FROM generate_series(1, 15000)";

fn one(client: &Client, sql: &str) -> String {
    client.query(sql).unwrap().remove(0).remove(0).unwrap()
}

/// Statements that are to run apart have ` | ` between them.
fn run(client: &Client, work: &str) {
    eprintln!("{work}");
    work.split(" | ").for_each(|sql| client.execute(sql).unwrap());
}

#[test]
fn rows_and_sequences_are_put_back_while_a_connection_stays() {
    let lease = Lease::in_lab(Lab::new(), "{wal_log_hints: on}");
    let client = lease.connect();
    let delete_odd = format!("DELETE FROM {ODD_TABLE}");
    let across_a_checkpoint = "DELETE FROM twin | SELECT pg_switch_wal() | DELETE FROM book | CHECKPOINT";
    let cases = [
        ("SELECT count(*) FROM book", "none"),
        ("SELECT FROM author FOR UPDATE", "none"),
        ("VACUUM (FREEZE, ANALYZE) | CHECKPOINT", "none"),
        ("BEGIN; DELETE FROM book; DELETE FROM watched; INSERT INTO twin VALUES (1); ROLLBACK", "none"),
        ("BEGIN; TRUNCATE book; DROP TABLE twin CASCADE; CREATE ROLE brief; ROLLBACK", "none"),
        ("CREATE TEMPORARY TABLE brief ON COMMIT DROP AS TABLE author", "none"),
        ("SELECT nextval('unused')", "rows"),
        ("SELECT nextval('unused')", "rows"),
        ("SELECT nextval('scratch_id_seq')", "rows"),
        ("BEGIN; INSERT INTO author (name) VALUES ('brief'); ROLLBACK", "rows"),
        ("DELETE FROM author", "rows"),
        // Some versions then name pages of the visibility map in the log too.
        ("VACUUM (FREEZE) | UPDATE reading SET value = 0 | UPDATE author SET name = repeat(name, 9)", "rows"),
        ("DELETE FROM author WHERE id < 50 | VACUUM | INSERT INTO author (name) SELECT generate_series(1, 99)", "rows"),
        (&delete_odd, "rows"),
        (&delete_odd, "rows"),
        ("DELETE FROM bare; UPDATE reading SET day = 100 - day; UPDATE twin SET n = 9 WHERE n = 1", "rows"),
        ("UPDATE scratch SET note = 'c' WHERE note = 'a'", "rows"),
        ("SELECT txid_current()", "none"),
        ("DELETE FROM scratch WHERE note = 'a'", "rows"),
        ("SELECT lo_unlink(7001), lo_from_bytea(0, 'new')", "rows"),
        ("SELECT pg_switch_wal()", "none"),
        (across_a_checkpoint, "rows"),
        (MANY_ROWS, "rows"),
        ("SELECT", "none"),
    ];
    for (work, method) in cases {
        run(&client, work);
        let answer = lease.rewind();
        assert_eq!((answer["method"].as_str(), answer["ended_connections"].as_array()), (Some(method), Some(&vec![])));
    }
    // The session must not go on with the values that it has cached.
    for _ in 0..3 {
        assert_eq!(one(&client, "SELECT nextval('cached')"), "1");
        assert_eq!(lease.rewind()["method"], "rows");
    }
}

#[test]
fn what_cannot_be_undone_in_place_gets_a_new_cluster_and_a_reason() {
    let lease = Lease::in_lab(Lab::new(), "{max_prepared_transactions: 2}");
    let beyond_a_checkpoint = format!("{MANY_ROWS} | CHECKPOINT");
    let cases = [
        ("ALTER TABLE book ADD more int", "pg_attribute"),
        ("TRUNCATE book", "pg_class"),
        ("TRUNCATE scratch", "pg_class"),
        ("VACUUM FULL twin", "pg_class"),
        ("CREATE TEMPORARY TABLE staying ()", "pg_class"),
        ("ALTER SEQUENCE unused RESTART 9", "pg_sequence"),
        ("DROP FUNCTION audit CASCADE", "pg_proc"),
        ("CREATE ROLE more", "pg_authid"),
        ("ALTER ROLE CURRENT_USER PASSWORD 'another'", "pg_authid"),
        ("ALTER DATABASE other SET work_mem = '1MB'", "pg_db_role_setting"),
        ("ALTER SYSTEM SET work_mem = '1MB' | SELECT pg_reload_conf() | ALTER SYSTEM RESET work_mem", "ALTER SYSTEM"),
        ("DROP DATABASE other", "created or dropped"),
        ("BEGIN; DELETE FROM book; PREPARE TRANSACTION 'later'", "prepared transaction"),
        ("SELECT pg_create_physical_replication_slot('slot')", "replication slot"),
        ("DELETE FROM author | REFRESH MATERIALIZED VIEW CONCURRENTLY names", "pg_class"),
        ("INSERT INTO watched VALUES (2)", "public.watched was written, and it has a trigger"),
        ("INSERT INTO ruled VALUES (2)", "public.ruled was written, and it has a trigger or a rule"),
        ("DELETE FROM unchecked", "violates check constraint"),
        ("DELETE FROM priced", "not the same"),
        ("INSERT INTO twin SELECT generate_series(1, 100001)", "so much"),
        (&beyond_a_checkpoint, "write-ahead log cannot be read"),
    ];
    for (work, reason) in cases {
        let client = lease.connect();
        run(&client, work);
        let answer = lease.rewind();
        assert!(answer["reason"].as_str().is_some_and(|given| given.contains(reason)), "{answer}");
        assert!(client.execute("SELECT").is_err());
    }
    let other = Client::connect(&Endpoint { database: "other".into(), ..lease.database.endpoint.clone() }).unwrap();
    run(&other, "ANALYZE");
    assert_eq!(lease.rewind()["method"], "none");
    run(&other, "CREATE TABLE more ()");
    let answer = lease.rewind();
    assert_eq!(answer["reason"], "another database of the cluster was written");
    run(&lease.connect(), "DELETE FROM book");
    let folder = lease.lab.store.join("instances").join(answer["instance_id"].as_str().unwrap());
    assert!(pg_runtime::is_running(&folder));
    pg_runtime::stop(&folder, Shutdown::Immediate).unwrap();
    assert_eq!(lease.rewind()["method"], "replaced");
    run(&lease.connect(), "DELETE FROM book");
    assert_eq!(lease.rewind()["method"], "rows");
}

#[test]
fn a_connection_inside_a_transaction_is_ended_and_reported() {
    let lease = Lease::new();
    let [idle, writing, locking, sleeping] = [(); 4].map(|()| lease.connect());
    let mut expected = [&writing, &locking, &sleeping].map(|client| one(client, "SELECT pg_backend_pid()"));
    run(&writing, "DELETE FROM twin | BEGIN | DELETE FROM book");
    run(&locking, "BEGIN | LOCK twin IN SHARE MODE");
    let answer = std::thread::scope(|scope| {
        scope.spawn(move || sleeping.execute("SELECT pg_sleep(600)").unwrap_err());
        let is_asleep = || one(&idle, "SELECT count(*) FROM pg_stat_activity WHERE wait_event = 'PgSleep'") == "1";
        wait_until("the statement runs", is_asleep);
        lease.rewind()
    });
    let ended = answer["ended_connections"].as_array().unwrap();
    let mut pids: Vec<_> = ended.iter().map(|connection| connection["pid"].to_string()).collect();
    pids.sort();
    expected.sort();
    assert_eq!((answer["method"].as_str(), &pids[..]), (Some("rows"), &expected[..]));
    assert!(ended.iter().any(|connection| connection["query"] == "DELETE FROM book"), "{answer}");
    assert!(writing.execute("COMMIT").is_err());

    // A test may end pgstrata's own session too.
    run(
        &idle,
        "SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE query LIKE '%EXECUTE positions%' AND pid <> pg_backend_pid()",
    );
    run(&idle, "DELETE FROM book");
    assert_eq!(lease.rewind()["method"], "rows");
}

#[test]
fn sequences_are_kept_on_request_until_a_rewind_without_it() {
    let lease = Lease::new();
    let next = "SELECT nextval('unused'), nextval('scratch_id_seq')";
    let steps =
        [("DELETE FROM book", "rows", "5|3"), ("DROP TABLE book", "replaced", "6|4"), ("SELECT", "none", "7|5")];
    for (work, method, values) in steps {
        assert_eq!(lease.database.query(&format!("{work}; {next}")), values);
        assert_eq!(lease.rewind_with(r#"{"keep_sequences": true}"#)["method"], method);
        assert_eq!(lease.database.query("SELECT count(*) FROM book"), "100");
    }
    assert_eq!(lease.rewind()["method"], "rows");
}

#[test]
fn no_row_outlives_a_rewind_because_it_was_written_during_one() {
    let lease = Lease::new();
    let is_done = AtomicBool::new(false);
    std::thread::scope(|scope| {
        scope.spawn(|| {
            while !is_done.load(Ordering::Relaxed) {
                let Ok(client) = Client::connect(&lease.database.endpoint) else { continue };
                let work = "INSERT INTO twin VALUES (7); UPDATE twin SET n = n + 1; SELECT nextval('unused')";
                while !is_done.load(Ordering::Relaxed) && client.execute(work).is_ok() {
                    std::thread::sleep(std::time::Duration::from_millis(4));
                }
            }
        });
        let rewinds = scope.spawn(|| (0..20).for_each(|_| drop(lease.rewind_with("")))).join();
        is_done.store(true, Ordering::Relaxed);
        rewinds.unwrap();
    });
    lease.rewind();
}

#[test]
fn leases_share_one_original_which_goes_with_the_last_of_them() {
    let mut lab = Lab::new();
    lab.set("PGSTRATA_BACKEND", "copy");
    let mut lease = Lease::in_lab(lab, "{}");
    let second = Database::of(lease.api.call("POST /leases", "", 201));
    let second_path = path("lease", &second.answer);
    second.query("DELETE FROM book");
    run(&lease.connect(), "DELETE FROM author");
    lease.rewind();
    assert_eq!(second.query("SELECT count(*) FROM book"), "0");
    assert_eq!(lease.api.call(&format!("POST {second_path}/rewind"), "", 200)["method"], "rows");
    assert_eq!(lease.lab.names().len(), 3);
    lease.api.call(&format!("POST {second_path}/rewind"), r#"{"keep": true}"#, 400);
    lease.api.call(&format!("DELETE {second_path}"), "", 204);
    lease.api.call(&format!("POST {second_path}/rewind"), "", 404);

    // A drain waits for the lease, whose tests still need their rewinds.
    signal(&lease.api.server, Signal::TERM);
    for _ in 0..3 {
        run(&lease.connect(), "DROP TABLE book");
        assert_eq!(lease.rewind()["method"], "replaced");
    }
    let pool = lease.api.call("GET /pool", "", 200);
    assert_eq!([&pool["in_place_rewinds"], &pool["replacing_rewinds"]], [2, 3]);
    lease.api.call(&format!("DELETE {}", lease.path()), "", 204);
    assert!(lease.api.server.wait().unwrap().success());
    lease.lab.assert_nothing_is_left();
}

#[test]
fn an_ordinary_user_rewinds_in_place_too() {
    let mut lab = Lab::new();
    lab.drop_privileges(None);
    let lease = Lease::in_lab(lab, "{}");
    for (work, method) in
        [("DELETE FROM author", "rows"), ("DROP TABLE book", "replaced"), ("DELETE FROM book", "rows")]
    {
        run(&lease.connect(), work);
        assert_eq!(lease.rewind()["method"], method);
    }
}

#[test]
fn a_state_whose_changes_cannot_be_followed_is_always_replaced() {
    let cases = [
        ("SELECT pg_create_physical_replication_slot('slot')", "a replication slot"),
        ("\\connect other\nCREATE UNLOGGED TABLE hidden ()", "an unlogged table or sequence in another database"),
    ];
    for (sql, what) in cases {
        let lab = Lab::new();
        lab.write("second.sql", sql);
        let answer = Lease::in_lab(lab, "{}").rewind();
        assert!(answer["reason"].as_str().unwrap().starts_with(&format!("the state has {what}")), "{answer}");
    }
}

#[test]
fn a_lease_ends_if_its_port_is_taken_before_it_can_be_replaced() {
    let lease = Lease::new();
    pg_runtime::stop(&lease.lab.store.join("instances").join(&lease.database.id), Shutdown::Immediate).unwrap();
    let _other_program = TcpListener::bind(("127.0.0.1", lease.database.endpoint.port)).unwrap();
    let request = format!("POST {}/rewind", lease.path());
    assert_eq!(lease.api.call(&request, "", 500)["error"]["code"], "port_taken");
    lease.api.call(&request, "", 404);
    assert!(lease.lab.names().is_empty());
}

#[test]
fn a_store_with_room_for_one_instance_still_rewinds_it() {
    let mut lab = Lab::new();
    lab.set("PGSTRATA_BACKEND", "copy").set("PGSTRATA_SPARE_CLONES", "false");
    let lease = Lease::in_lab(lab, "{}");
    let limit = lease.api.call("GET /cache", "", 200)["usage_bytes"].as_u64().unwrap() + (10 << 20);
    lease.lab.json(&["config", "set", "cache.capacity.maxBytes", &limit.to_string()]);
    for _ in 0..2 {
        run(&lease.connect(), "DELETE FROM book");
        let answer = lease.rewind();
        assert!(answer["reason"].as_str().is_some_and(|reason| reason.contains("own rows cannot be read")), "{answer}");
    }
}

#[test]
fn a_state_that_cannot_be_cached_lasts_as_long_as_its_lease() {
    let lab = Lab::new();
    lab.write("pgstrata.yaml", "recipes: {default: {stages: [{sql: a.sql}]}}");
    lab.write("a.sql", "CREATE TABLE mark AS SELECT random(), pg_read_file('PG_VERSION')");
    let api = Api::start(&lab, &[]);
    let database = Database::of(api.call("POST /leases", "", 201));
    let path = path("lease", &database.answer);
    let rows = database.query("TABLE mark");
    for (work, method) in
        [("DROP TABLE mark", "replaced"), ("DELETE FROM mark", "rows"), ("DROP TABLE mark", "replaced")]
    {
        database.query(work);
        assert_eq!(api.call(&format!("POST {path}/rewind"), "", 200)["method"], method);
        assert_eq!(database.query("TABLE mark"), rows);
    }
    api.call(&format!("DELETE {path}"), "", 204);
    assert!(!lab.has_state(&database.state));
}
