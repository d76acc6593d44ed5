//! `pgstrata run`.

use std::os::unix::process::ExitStatusExt;

use rustix::process::Signal;

use crate::support::{Answer, Database, Lab, signal, wait_until};

const WAITS: &str = "trap 'exit 42' TERM; touch started; while :; do sleep 0.1; done";

#[test]
fn the_command_gets_a_database_that_goes_with_it() {
    let mut lab = Lab::with(&["CREATE TABLE t AS SELECT 7 AS n"]);
    lab.set("PGHOSTADDR", "127.0.0.9");
    let awkward = ["run", "--database=a 'b\"/c?", "--username=o x@y", "--password=p@:/%+ &w", "--"];
    let script = r#"psql -XAtc 'TABLE t' && env -u PGPASSWORD psql -XAtc 'TABLE t' "$DATABASE_URL" &&
        env | grep -E '^(JDBC|SPRING|LIQUIBASE_COMMAND)' | sort | sed "s/:$PGPORT/:PORT/"; exit 3"#;
    let answer = lab.run(&[&awkward[..], &["sh", "-c", script]].concat());
    assert_eq!(answer.code, Some(3), "{answer:?}");
    insta::assert_snapshot!(answer.stdout, @r"
    7
    7
    JDBC_DATABASE_URL=jdbc:postgresql://127.0.0.1:PORT/a%20%27b%22%2Fc%3F?user=o%20x%40y&password=p%40%3A%2F%25%2B%20%26w
    LIQUIBASE_COMMAND_PASSWORD=p@:/%+ &w
    LIQUIBASE_COMMAND_URL=jdbc:postgresql://127.0.0.1:PORT/a%20%27b%22%2Fc%3F
    LIQUIBASE_COMMAND_USERNAME=o x@y
    SPRING_DATASOURCE_PASSWORD=p@:/%+ &w
    SPRING_DATASOURCE_URL=jdbc:postgresql://127.0.0.1:PORT/a%20%27b%22%2Fc%3F
    SPRING_DATASOURCE_USERNAME=o x@y
    ");
    lab.assert_nothing_is_left();

    assert_eq!(lab.run(&[&awkward[..], &["sh", "-c", "kill -9 $$"]].concat()).code, Some(137));
    lab.error(&[&awkward[..], &["no-such-command"]].concat(), 127, "command_unavailable");
    lab.assert_nothing_is_left();
}

#[test]
fn a_failure_can_keep_the_database() {
    let lab = Lab::with(&["CREATE TABLE t (n int)"]);
    lab.run(&["run", "--keep-on-failure", "--", "true"]).success();
    lab.assert_nothing_is_left();
    let failed = lab.run(&[
        "run",
        "--json",
        "--keep-on-failure",
        "--",
        "psql",
        "-Xq",
        "-c",
        "INSERT INTO t VALUES (1)",
        "-c",
        "wrong",
    ]);
    assert_eq!(failed.code, Some(1));
    assert_eq!(lab.json(&["ls"])["instances"][0]["status"], "running");
    assert_eq!(Database::of(failed.json()).query("TABLE t"), "1");
    assert!(lab.run(&["run", "--keep-on-failure", "--", "false"]).stdout.starts_with("postgresql://postgres:"));
}

#[test]
fn signals_reach_the_command_and_sigkill_leaves_nothing() {
    let lab = Lab::with(&["SELECT 1"]);
    let start = || {
        let child = lab.spawn(&["run", "--", "sh", "-c", WAITS]);
        wait_until("the command starts", || fs_err::remove_file(lab.project.join("started")).is_ok());
        child
    };
    let child = start();
    let instance = lab.json(&["ls"])["instances"][0]["instance_id"].clone();
    lab.error(&["rm", instance.as_str().unwrap()], 2, "instance_busy");
    signal(&child, Signal::TERM);
    assert_eq!(Answer::of(child).code, Some(42));
    lab.assert_nothing_is_left();

    let mut child = start();
    signal(&child, Signal::KILL);
    assert_eq!(child.wait().unwrap().signal(), Some(9));
    lab.assert_nothing_is_left();
}
