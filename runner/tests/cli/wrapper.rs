//! `pgstrata liquibase`.

use crate::support::{Lab, formatted_sql};

#[test]
fn with_no_url_a_later_update_keeps_what_the_user_has_changed() {
    let mut statements = vec!["CREATE TABLE t (a int)\n--rollback DROP TABLE t"];
    let lab = Lab::with(&statements);
    lab.build(&[]);
    assert!(lab.run(&["liquibase", "update"]).success().stderr.contains("1 cached, 0 applied"));
    let psql = |sql: &str| lab.run(&["psql", "liquibase", "--", "-Atc", sql]).success().stdout;
    psql("INSERT INTO t VALUES (7)");
    statements.push("ALTER TABLE t ADD b int DEFAULT 8\n--rollback ALTER TABLE t DROP b");
    lab.write("log.sql", formatted_sql(&statements));
    lab.run(&["liquibase", "update"]).success();
    assert_eq!(psql("TABLE t"), "7|8\n");
    lab.run(&["liquibase", "rollback-count", "1"]).success();
    assert_eq!(psql("TABLE t"), "7\n");
}

#[test]
fn a_server_that_listens_is_migrated_by_plain_liquibase_and_failures_are_failures() {
    let lab = Lab::with(&["CREATE TABLE t ()"]);
    let theirs = lab.prepare(&["--no-steps"]);
    let url = format!("--url={}", theirs.answer["jdbc_url"].as_str().unwrap());
    assert!(lab.run(&["liquibase", "update", &url]).success().stderr.contains("plain Liquibase"));
    assert_eq!((theirs.query("SELECT count(*) FROM t"), lab.states().len()), ("0".into(), 1));

    lab.json(&["rm", &theirs.id]);
    assert_eq!(lab.run(&["liquibase", "status", &url]).code, Some(1));
    lab.write("log.sql", formatted_sql(&["SELECT 1/0"]));
    let failed = lab.run(&["liquibase", "update", &url]);
    assert!(failed.code == Some(1) && failed.stderr.contains("division by zero"), "{failed:?}");
    lab.assert_nothing_is_left();
}
