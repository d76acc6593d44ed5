//! `pgstrata liquibase`.

use crate::support::{Lab, formatted_sql, free_port};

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

#[test]
fn a_stand_in_for_a_server_that_is_down_is_never_mistaken_for_it() {
    let lab = Lab::with(&["CREATE TABLE t ()"]);
    let port = free_port();
    let url = format!("--url=jdbc:postgresql://localhost:{port}/own?user=u&password=p");
    let name = format!("liquibase-{port}");
    let assert_warns = |command: &str| {
        let said = lab.run(&["--quiet", "liquibase", command, &url]).success().stderr;
        for words in
            ["warning: ", "is a stand-in", "it is not migrated", &format!("`pgstrata rm {name}` frees the port")]
        {
            assert!(said.contains(words), "{said}");
        }
    };
    assert_warns("update");
    assert_warns("status");
    lab.pretend_reboot(lab.json(&["show", &name])["instance_id"].as_str().unwrap());
    assert_warns("update");
    lab.json(&["rm", &name]);
    std::net::TcpListener::bind(("127.0.0.1", port)).unwrap();
}

#[test]
fn input_that_liquibase_refuses_fails_and_leaves_no_database() {
    let mut lab = Lab::with(&["CREATE TABLE t ()"]);
    lab.build(&[]);
    let url = format!("--url=jdbc:postgresql://localhost:{}/own?user=u&password=p", free_port());
    let assert_fails = |lab: &Lab, line: &[&str]| {
        assert_eq!(lab.run(&[&["liquibase"], line].concat()).code, Some(1), "{line:?}");
        assert_eq!(lab.names(), [""; 0], "{line:?}");
    };
    assert_fails(&lab, &["update", "--url="]);
    assert_fails(&lab, &["update", &url, &url]);
    assert_fails(&lab, &["update", &url, "--driver=no.Such"]);
    assert_fails(&lab, &["update-count", "1", "--count=1"]);
    assert_fails(&lab, &["no-such-command"]);
    assert_fails(lab.set("LIQUIBASE_COMMAND_URL", ""), &["update"]);
}
