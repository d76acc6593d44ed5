//! What each version of the formats looked like, on PostgreSQL 15. A store's trees and index are left out.

use std::path::Path;

use serde_json::{Value, json};

use crate::support::{Lab, flip, formatted_sql, free_port, succeed};

fn unpack(lab: &Lab, name: &str) {
    let archive = Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("../testdata/{name}.tar.xz"));
    succeed(lab.program("tar").arg("-xf").arg(archive).arg("-C").arg(lab.path("")));
}

fn purchases(lab: &Lab, state: &str) -> String {
    lab.prepare(&["--no-steps", "--postgres=15", "--from", state]).query("SELECT count(*) FROM purchase_line")
}

#[test]
fn a_store_of_format_1_opens_whole() {
    let mut lab = Lab::new();
    unpack(&lab, "format-1/store");
    lab.store = lab.path("store");
    let journal = lab.json(&["journal", "verify"]);
    let verified = lab.json(&["cache", "verify"]);
    assert_eq!((&journal["checkpoint_count"], &verified["checked_count"]), (&json!(1), &json!(10)));
    assert_eq!(lab.json(&["config", "get", "cache.capacity.minStateAge"])["value"], "20m");
    let refs = lab.json(&["ls", "--refs"])["refs"].as_array().unwrap().clone();
    let facts =
        |named: &Value| json!([named["name"], named["labels"], named["pinned"], named["retain_until"].is_string()]);
    assert_eq!(
        refs.iter().map(facts).collect::<Value>(),
        json!([["release", ["v1"], true, false], ["with-data", [], false, true]])
    );
    lab.json(&["cache", "evict", "--all"]);
    assert_eq!(
        refs.iter().map(|named| purchases(&lab, named["state_id"].as_str().unwrap())).collect::<Vec<_>>(),
        ["0", "6"]
    );

    // The upgrade has freed the snapshot from its ancestors, and from the journal.
    let base = lab.states()[0]["state_id"].clone();
    let snapshot = refs[1]["state_id"].as_str().unwrap();
    lab.wait_for_upkeep();
    flip(&lab.state_folder(base.as_str().unwrap()).join("delta"), |length| length / 3);
    assert_eq!(lab.run(&["cache", "verify"]).code, Some(1));
    fs_err::remove_dir_all(lab.store.join("journal")).unwrap();
    lab.json(&["cache", "evict", "--all"]);
    assert_eq!(purchases(&lab, snapshot), "6");
}

/// Format 1 made a named instance just as it made any other.
#[test]
#[ignore = "needs root"]
fn a_named_instance_of_format_1_becomes_durable_with_its_rows() {
    let lab = Lab::with(&["CREATE TABLE t (n int)"]);
    let old = lab.prepare(&["--backend=overlay"]);
    old.query("INSERT INTO t VALUES (1)");
    lab.change_record(&old.id, |instance| instance.name = Some("dev".into()));
    lab.write("log.sql", formatted_sql(&["CREATE TABLE t (n int)", "UPDATE t SET n = n + 1"]));
    let answer = lab.up(&[]).answer;
    assert_eq!((&answer["dsn"], &answer["backend"], lab.mounts()), (&old.answer["dsn"], &json!("copy"), 0));
    assert_eq!(old.query("SELECT n, current_setting('fsync') FROM t"), "2|on");
}

fn with_verified_store(fixture: &str) -> Lab {
    let mut lab = Lab::new();
    unpack(&lab, fixture);
    lab.store = lab.path("store");
    assert_eq!(lab.json(&["journal", "verify"])["index_rebuilt"], false);
    assert_eq!(lab.json(&["cache", "verify"])["damaged"], json!([]));
    lab
}

/// It has `dev` with the row 2, `dev@1` with the row 1, and the snapshot `mine` of the latter.
#[test]
fn a_store_of_format_2_opens_whole() {
    let lab = with_verified_store("format-2/store");
    for instance in lab.json(&["ls"])["instances"].as_array().unwrap() {
        lab.change_record(instance["instance_id"].as_str().unwrap(), |instance| instance.project = lab.project.clone());
    }
    let port = format!("--port={}", free_port());
    for (branch, action, rows) in [("b", "started", "2"), ("a", "brought_back", "1")] {
        lab.write("log.sql", formatted_sql(&["CREATE TABLE t (n int)", &format!("CREATE TABLE {branch} ()")]));
        let database = lab.up(&["--changelog-file=log.sql", "--postgres=15", &port]);
        assert_eq!((&database.answer["action"], database.query("TABLE t")), (&json!(action), rows.into()));
    }
    let snapshot = lab.json(&["ls", "--refs"])["refs"][0]["state_id"].as_str().unwrap().to_owned();
    assert_eq!(lab.prepare(&["--no-steps", "--postgres=15", "--from", &snapshot]).query("TABLE t"), "1");
}

/// It has `dev` with the rows 1 and 2, a kept copy with the row 1, and a snapshot of the latter that has no name.
#[test]
fn a_store_of_format_3_opens_whole() {
    let lab = with_verified_store("format-3/store");
    lab.json(&["cache", "evict", "--all"]);
    let listed = lab.json(&["ls"]);
    for instance in [&listed["instances"][0], &listed["kept_copies"][0]] {
        lab.change_record(instance["instance_id"].as_str().unwrap(), |instance| instance.project = lab.project.clone());
    }
    let port = format!("--port={}", free_port());
    for (last, action, rows) in [("INSERT INTO t VALUES (2)", "started", "1\n2"), ("SELECT 1", "brought_back", "1")] {
        lab.write("log.sql", formatted_sql(&["CREATE TABLE t (n int)", last]));
        let database = lab.up(&["--changelog-file=log.sql", "--postgres=15", &port]);
        assert_eq!((&database.answer["action"], database.query("TABLE t")), (&json!(action), rows.into()));
    }
    let snapshot = lab.json(&["ls", "--refs"])["unnamed_snapshots"][0]["state_id"].as_str().unwrap().to_owned();
    assert_eq!(lab.prepare(&["--no-steps", "--postgres=15", "--from", &snapshot]).query("TABLE t"), "1");
}
