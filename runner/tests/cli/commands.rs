//! What the commands print.

use crate::support::Lab;

fn masked(text: &str) -> String {
    let patterns = [
        (r"[0-9a-f]{32}@127.0.0.1:\d+", "PASSWORD@127.0.0.1:PORT"),
        (r"in [\d.]+ m?s", "in TIME"),
        (r"PostgreSQL [\d.]+", "PostgreSQL N"),
    ];
    patterns.iter().fold(text.into(), |text, (pattern, mask)| {
        regex_lite::Regex::new(pattern).unwrap().replace_all(&text, *mask).into()
    })
}

#[test]
fn results_go_to_standard_output_and_progress_to_standard_error() {
    let lab = Lab::with(&["SELECT 1", "SELECT 2"]);
    insta::assert_snapshot!(masked(&lab.run(&["prepare", "--events=events"]).transcript()), @r"
    exit 0
    --- stdout
    postgresql://postgres:PASSWORD@127.0.0.1:PORT/postgres
    --- stderr
    Starting Liquibase
    Making a PostgreSQL N cluster
    [1/2] log.sql::1::test
    [2/2] log.sql::2::test
    2 changesets: 0 cached, 2 applied in TIME
    ");
    insta::assert_snapshot!(masked(&lab.run(&["prepare"]).transcript()), @r"
    exit 0
    --- stdout
    postgresql://postgres:PASSWORD@127.0.0.1:PORT/postgres
    --- stderr
    2 changesets: 2 cached, 0 applied in TIME
    ");
    lab.edit("log.sql", "SELECT 2", "SELECT 3");
    insta::assert_snapshot!(lab.run(&["plan", "-q"]).transcript(), @r"
    exit 0
    --- stdout
    hit   1  log.sql::1::test
    miss  2  log.sql::2::test
    First miss: log.sql::2::test changed, through file log.sql
    2 changesets: 1 cached, 1 to apply
    --- stderr
    ");

    let events = lab.events("events");
    let names = events
        .iter()
        .map(|event| event["event"].as_str().unwrap())
        .filter(|name| !["status", "cache_check", "snapshot"].contains(name));
    assert_eq!(events.iter().filter(|event| event["event"] == "snapshot" && event["size_bytes"] != 0).count(), 2);
    let step = ["step_started", "step_applied"];
    assert_eq!(names.collect::<Vec<_>>(), [&["plan", "lookup"][..], &step, &step, &["instance_ready"]].concat());
}

#[test]
fn a_wrong_flag_is_a_usage_error_in_json_too() {
    let lab = Lab::new();
    assert_eq!(lab.run(&["prepare", "--snapshots=some"]).code, Some(2));
    assert!(
        lab.error(&["prepare", "--no-such-flag"], 2, "usage")["message"].as_str().unwrap().contains("--no-such-flag")
    );
    lab.error(&["show", "nothing"], 2, "not_found");
}
