//! The resident JVM, and spare clones.

use rustix::process::{Pid, Signal, kill_process};

use crate::support::{Lab, formatted_sql, wait_until};

fn residents(lab: &Lab) -> Vec<i64> {
    lab.json(&["jvm", "status"])["jvms"]
        .as_array()
        .unwrap()
        .iter()
        .map(|jvm| jvm["process"].as_i64().unwrap())
        .collect()
}

#[test]
fn one_jvm_serves_edit_after_edit_and_nothing_leaks() {
    let first = "CREATE TABLE t AS SELECT '${colour}' AS a";
    let mut lab = Lab::with(&[]);
    lab.variables.remove("CI");
    lab.write("log.sql", formatted_sql(&[first, "SELECT 1"]).replacen('\n', "\n--property name:colour value:red\n", 1));
    assert_eq!(lab.prepare(&[]).query("TABLE t"), "red");
    let jvm = residents(&lab);
    assert_eq!(jvm.len(), 1);

    lab.write("log.sql", formatted_sql(&[first, "SELECT 1/0"]));
    lab.error(&["prepare"], 1, "step_failed");
    lab.edit("log.sql", "1/0", "2");
    lab.json(&["plan"]);
    assert_eq!((lab.compare(&[]), residents(&lab)), ((1, 1), jvm));

    assert_eq!(lab.set("colour", "blue").prepare(&[]).query("TABLE t"), "blue");
    assert_eq!(residents(&lab).len(), 2);
    assert_eq!(lab.json(&["jvm", "stop"])["stopped"].as_array().unwrap().len(), 2);
    lab.json(&["rm", "--all"]);
    lab.assert_nothing_is_left();
}

#[test]
fn a_jvm_that_is_stuck_or_out_of_date_is_replaced_and_one_leaves_with_its_store() {
    let mut lab = Lab::with(&["SELECT 1"]);
    lab.set("PGSTRATA_RESIDENT_JVM", "true").build(&[]);
    let stuck = residents(&lab);
    kill_process(Pid::from_raw(stuck[0].try_into().unwrap()).unwrap(), Signal::STOP).unwrap();
    lab.edit("log.sql", "SELECT 1", "SELECT 2");
    lab.build(&[]);
    assert!(matches!(residents(&lab)[..], [new] if new != stuck[0]));

    // Only a new JVM has a jar on its class path that was not there before.
    fs_err::create_dir(lab.project.join("liquibase_libs")).unwrap();
    lab.write("inner/more.sql", formatted_sql(&["CREATE TABLE from_jar ()"]));
    crate::support::succeed(lab.program("jar").args(["cf", "liquibase_libs/more.jar", "-C", "inner", "more.sql"]));
    lab.write("log.sql", "--liquibase formatted sql\n");
    lab.build(&[]);
    assert_eq!(residents(&lab), [] as [i64; 0]);
    lab.edit("log.sql", "sql\n", "sql\n\n");
    lab.build(&[]);
    assert_eq!(residents(&lab).len(), 1);
    wait_until("the store is deleted", || fs_err::remove_dir_all(&lab.store).is_ok());
    wait_until("the JVM leaves", || lab.processes().is_empty());
}

#[test]
fn a_spare_clone_is_taken_unless_it_was_touched_and_goes_first() {
    let mut lab = Lab::new();
    lab.set("PGSTRATA_BACKEND", "copy").write("a.sql", "CREATE TABLE t AS SELECT 7 AS a");
    let state = lab.build(&["--sql=a.sql"]);
    let spare = lab.store.join("spares").join(state).join("data");
    let inode = |folder: &std::path::Path| {
        std::os::unix::fs::MetadataExt::ino(&fs_err::metadata(folder.join("PG_VERSION")).unwrap())
    };
    let await_spare = || wait_until("there is a spare", || spare.exists());
    lab.build(&["--sql=a.sql"]);
    await_spare();
    let ready = inode(&spare);
    let database = lab.prepare(&["--sql=a.sql"]);
    assert_eq!(inode(&lab.store.join("instances").join(&database.id).join("data")), ready);

    await_spare();
    fs_err::write(spare.join(database.query("SELECT pg_relation_filepath('t')")), [0; 8192]).unwrap();
    assert_eq!(lab.prepare(&["--sql=a.sql"]).query("TABLE t"), "7");
    await_spare();
    lab.json(&["rm", "--all"]);
    lab.json(&["cache", "evict"]);
    assert!(!spare.exists() && lab.states().len() == 2);
}

#[test]
fn a_long_chain_starts_anew_and_every_state_on_it_is_right() {
    let lab = Lab::new();
    lab.write("0.sql", "CREATE TABLE t (a int); CREATE TABLE gone (a int)");
    for number in 1..300 {
        let more = if number == 280 { "; DROP TABLE gone; CREATE DATABASE other" } else { "" };
        lab.write(&format!("{number}.sql"), format!("INSERT INTO t VALUES ({number}){more}"));
    }
    for number in 300..330 {
        lab.write(&format!("{number}.sql"), format!("INSERT INTO t VALUES ({number})"));
    }
    lab.build(&["--sql=.", "--snapshots=every"]);
    let states = lab.states();
    let whole = states
        .iter()
        .rposition(|state| state["position"] != 330 && state["size_bytes"].as_u64() > Some(3 << 20))
        .unwrap();
    assert!((282..329).contains(&whole), "{whole}");
    for position in [279, whole - 1, whole, whole + 1] {
        let database = lab.prepare(&["--no-steps", "--from", states[position]["state_id"].as_str().unwrap()]);
        assert_eq!(database.query("SELECT max(a), count(*) FROM t"), format!("{0}|{0}", position - 1));
    }
}
