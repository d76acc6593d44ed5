//! The copies that `up` keeps before each update.

use serde_json::json;

use super::{TABLE, expect, kept_copies, lab};
use crate::support::{Lab, flip, formatted_sql};

const FILES: &[&str] = &["--sql=sql"];

/// A repository whose SQL files make the table, and a database with the row 1.
fn with_a_row() -> Lab {
    let lab = Lab::new();
    lab.write("sql/0.sql", TABLE);
    lab.git("init -q -b main && git add . && git commit -qm main");
    lab.up(FILES).query("INSERT INTO t VALUES (1)");
    lab
}

fn commit_file(lab: &Lab, name: &str, sql: &str) {
    lab.write(&format!("sql/{name}.sql"), sql);
    lab.git("add . && git commit -qm change");
}

#[test]
fn a_corrected_changeset_runs_on_the_rows_from_before_its_first_version() {
    let lab = lab(&[TABLE]);
    let dev = lab.up(&[]);
    dev.query("INSERT INTO t VALUES (1), (2), (2)");
    lab.write("log.sql", formatted_sql(&[TABLE, "DELETE FROM t"]));
    expect(&lab, &[], "updated", "").query("INSERT INTO t VALUES (9)");

    lab.write("log.sql", formatted_sql(&[TABLE, "CREATE UNIQUE INDEX ON t (n)"]));
    let hint = lab.error(&["up"], 1, "step_failed")["hint"].clone();
    assert!(hint.as_str().unwrap().contains("`pgstrata start dev@kept-1`"), "{hint}");
    assert_eq!(dev.query("TABLE t"), "9");

    lab.write("log.sql", formatted_sql(&[TABLE, "DELETE FROM t WHERE n = 2"]));
    let said = lab.run(&["up", "--quiet"]).success().stderr;
    assert!(said.contains("Rows written since then stay in dev@1."), "{said}");
    assert_eq!((dev.query("TABLE t"), kept_copies(&lab).len()), ("1".into(), 1));
    assert_eq!(lab.open("dev@1").query("TABLE t"), "9");
}

#[test]
fn each_branch_gets_its_rows_back_after_a_visit_to_one_that_destroys_them() {
    let lab = with_a_row();
    let switch = |branch: &str, action: &str, rows: &str| {
        lab.git(&format!("checkout -q {branch}"));
        expect(&lab, FILES, action, rows)
    };
    lab.git("checkout -qb parent");
    commit_file(&lab, "1", "UPDATE t SET n = n + 10");
    switch("parent", "updated", "11").query("INSERT INTO t VALUES (12)");
    lab.git("checkout -qb child");
    commit_file(&lab, "2", "TRUNCATE t");
    switch("child", "updated", "").query("INSERT INTO t VALUES (20)");
    switch("main", "brought_back", "1").query("INSERT INTO t VALUES (2)");
    switch("parent", "brought_back", "11\n12");
    switch("child", "brought_back", "20");
    switch("main", "brought_back", "1\n2");

    // A new branch takes the latest rows that fit it, and main still has them afterwards.
    switch("child", "brought_back", "20");
    lab.git("checkout -qb other main");
    commit_file(&lab, "3", "UPDATE t SET n = -n");
    switch("other", "brought_back", "-1\n-2");
    switch("main", "brought_back", "1\n2");
}

#[test]
fn a_database_whose_return_was_cut_off_comes_back_rather_than_its_copy() {
    let lab = Lab::new();
    lab.write("sql/0.sql", TABLE);
    lab.up(FILES).query("INSERT INTO t VALUES (1)");
    lab.write("sql/0.sql", "CREATE TABLE other ()");
    let other = lab.up(FILES);

    // It is updated, which keeps a copy, but cannot get the name of an instance that is held.
    lab.write("sql/0.sql", TABLE);
    lab.write("sql/1.sql", "UPDATE t SET n = n + 1");
    let store = lab.open_store();
    let held = store.lock_instance(other.id.parse().unwrap()).unwrap();
    assert_ne!(lab.run(&["up", FILES[0]]).code, Some(0));
    drop(held);
    assert_eq!(kept_copies(&lab), ["dev@kept-1"]);

    lab.open("dev@1").query("INSERT INTO t VALUES (5)");
    expect(&lab, FILES, "brought_back", "2\n5");
    assert_eq!(lab.names(), ["dev", "dev@2"]);
}

#[test]
fn the_ten_latest_stay_and_the_latest_of_each_branch() {
    let lab = with_a_row();
    let update = |number: u32| {
        commit_file(&lab, &number.to_string(), "UPDATE t SET n = n + 1");
        expect(&lab, FILES, "updated", &(number + 1).to_string());
    };
    let names = |numbers: Vec<u32>| numbers.iter().map(|number| format!("dev@kept-{number}")).collect::<Vec<_>>();
    for (number, branch) in [(1, "short-lived"), (2, "feature")] {
        lab.git(&format!("checkout -qb {branch}"));
        // The rows are still those of the branch before, although `up` last saw them on this one.
        lab.up(FILES);
        update(number);
    }
    (3..=12).for_each(update);
    assert_eq!(kept_copies(&lab), names((1..=12).collect()));
    lab.git("branch -qD short-lived");
    update(13);
    assert_eq!(kept_copies(&lab), names([1].into_iter().chain(4..=13).collect()));

    let sizes = lab.json(&["ls"])["kept_copies"].as_array().unwrap().clone();
    let sizes: Vec<_> = sizes.iter().map(|copy| copy["size_bytes"].as_u64().unwrap()).collect();
    assert!(sizes[1..].iter().all(|size| *size < sizes[0] / 3), "{sizes:?}");
    lab.git("checkout -q main");
    expect(&lab, FILES, "brought_back", "1");
}

#[test]
fn a_copy_is_opened_without_changing_it_and_needs_neither_the_cache_nor_the_journal() {
    let lab = with_a_row();
    lab.write("sql/1.sql", "UPDATE t SET n = 2");
    lab.up(FILES);
    lab.write("sql/2.sql", "DROP TABLE t");
    lab.up(FILES);
    assert!(lab.run(&["ls"]).success().stdout.contains("kept before an update"));
    lab.json(&["rm", "dev@kept-1", "dev"]);
    lab.wait_for_upkeep();
    fs_err::remove_dir_all(lab.store.join("journal")).unwrap();
    fs_err::remove_dir_all(lab.store.join("engines")).unwrap();

    let psql = |sql: &str| lab.run(&["psql", "dev@kept-2", "--", "-XAtc", sql]);
    assert!(psql("INSERT INTO t VALUES (3)").stderr.contains("read-only transaction"));
    assert_eq!((psql("TABLE t").success().stdout, lab.names()), ("2\n".into(), Vec::new()));
    lab.open("dev@kept-2").query("INSERT INTO t VALUES (3)");
    assert_eq!((psql("TABLE t").success().stdout, kept_copies(&lab)), ("2\n3\n".into(), Vec::new()));
}

#[test]
fn a_damaged_copy_is_reported_and_spoils_no_later_one() {
    let lab = with_a_row();
    lab.write("sql/1.sql", "UPDATE t SET n = 2");
    lab.up(FILES);
    let copy = lab.json(&["show", "dev@kept-1"]);
    let files = host::files_under(copy["folder"].as_str().unwrap().as_ref(), 2);
    flip(files.iter().find(|file| file.extension() == Some("pack".as_ref())).unwrap(), |length| length / 3);
    lab.write("sql/2.sql", "TRUNCATE t");
    lab.up(FILES);
    let verified = lab.run(&["cache", "verify", "--json"]);
    assert_eq!((verified.code, &verified.json()["damaged_instances"]), (Some(1), &json!([copy["instance_id"]])));
    lab.error(&["start", "dev@kept-1"], 4, "state_damaged");

    fs_err::remove_file(lab.project.join("sql/2.sql")).unwrap();
    expect(&lab, FILES, "brought_back", "2");
    fs_err::remove_file(lab.project.join("sql/1.sql")).unwrap();
    assert!(lab.run(&["up", FILES[0]]).success().stderr.contains("dev@kept-1 is passed over"));
}
