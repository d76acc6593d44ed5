//! Seed files and snapshots under `up`.

use super::{TABLE, expect, lab};
use crate::support::{Database, Lab, formatted_sql};

const SEEDED: &[&str] = &["--changelog-file=log.sql", "--sql=seed"];

fn rename(lab: &Lab, from: &str, to: &str) {
    fs_err::rename(lab.project.join(from), lab.project.join(to)).unwrap();
}

#[test]
fn a_file_that_was_only_renamed_does_not_run_again() {
    let lab = lab(&[TABLE]);
    lab.write("seed/0.sql", "SELECT 1");
    lab.write("seed/1.sql", "TRUNCATE t; INSERT INTO t VALUES (1)");
    expect(&lab, SEEDED, "created", "1").query("INSERT INTO t VALUES (2)");
    rename(&lab, "seed/1.sql", "seed/2.sql");
    expect(&lab, SEEDED, "unchanged", "1\n2");

    // It makes way for a new file, which runs.
    rename(&lab, "seed/2.sql", "seed/3.sql");
    lab.write("seed/2.sql", "INSERT INTO t VALUES (3)");
    expect(&lab, SEEDED, "updated", "1\n2\n3");

    // It is gone for one `up`, and comes back in a folder that has another name.
    rename(&lab, "seed/3.sql", "away.sql");
    expect(&lab, SEEDED, "unchanged", "1\n2\n3");
    rename(&lab, "seed", "rows");
    rename(&lab, "away.sql", "rows/4.sql");
    let moved = ["--changelog-file=log.sql", "--sql=rows"];
    expect(&lab, &moved, "unchanged", "1\n2\n3");

    // A copy is a new file.
    lab.write("rows/5.sql", "INSERT INTO t VALUES (3)");
    expect(&lab, &moved, "updated", "1\n2\n3\n3");
}

#[test]
fn without_a_changelog_a_renamed_file_puts_nothing_aside() {
    let lab = Lab::new();
    lab.write("sql/a.sql", TABLE);
    lab.up(&["--sql=sql"]).query("INSERT INTO t VALUES (1)");
    rename(&lab, "sql/a.sql", "sql/b.sql");
    expect(&lab, &["--sql=sql"], "unchanged", "1");
}

#[test]
fn reset_returns_to_the_chosen_snapshot_with_the_steps_that_came_after_it() {
    let lab = lab(&[TABLE]);
    lab.write("seed/1.sql", "INSERT INTO t VALUES (1)");
    lab.write("pgstrata.yaml", "recipes: {app: {stages: [liquibase: {}, sql: seed]}}");
    let after_reset = || Database::of(lab.json(&["reset"])).query("TABLE t");
    lab.up(&[]).query("INSERT INTO t VALUES (2)");
    lab.json(&["snapshot", "--tag=seeded"]);
    expect(&lab, &["--from=seeded"], "created", "1\n2");
    expect(&lab, &[], "unchanged", "1\n2").query("TRUNCATE t");
    assert_eq!(after_reset(), "1\n2");

    lab.write("log.sql", formatted_sql(&[TABLE, "UPDATE t SET n = n + 10"]));
    lab.write("seed/2.sql", "INSERT INTO t VALUES (3)");
    expect(&lab, &[], "updated", "11\n12\n3").query("TRUNCATE t");
    assert_eq!(after_reset(), "11\n12\n3");
    expect(&lab, &[], "unchanged", "11\n12\n3");

    lab.json(&["rm", "--put-aside", "dev"]);
    expect(&lab, &[], "created", "1\n3");
}
