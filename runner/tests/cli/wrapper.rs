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
    for command in ["status", "update"] {
        let failed = lab.run(&["liquibase", command, &url]);
        assert!(failed.code == Some(1) && failed.stderr.contains("refused"), "{failed:?}");
    }
    lab.write("log.sql", formatted_sql(&["SELECT 1/0"]));
    let failed = lab.run(&["liquibase", "update"]);
    assert!(failed.code == Some(1) && failed.stderr.contains("division by zero"), "{failed:?}");
    lab.assert_nothing_is_left();
}

#[test]
fn a_stand_in_for_a_server_that_is_down_is_never_mistaken_for_it() {
    let lab = Lab::with(&["CREATE TABLE t ()"]);
    lab.write("pgstrata.yaml", "standIn: true");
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
    lab.write("pgstrata.yaml", "standIn: false");
    let refused = lab.run(&["liquibase", "update", &url]);
    assert!(refused.code == Some(1) && refused.stderr.contains("not your own server"), "{refused:?}");
    lab.json(&["rm", &name]);
    std::net::TcpListener::bind(("127.0.0.1", port)).unwrap();
}

#[test]
fn input_that_liquibase_refuses_fails_and_leaves_no_database() {
    let mut lab = Lab::with(&["CREATE TABLE t ()"]);
    lab.set("PGSTRATA_STAND_IN", "true").build(&[]);
    let url = format!("--url=jdbc:postgresql://localhost:{}/own?user=u&password=p", free_port());
    let assert_fails = |lab: &Lab, line: &[&str]| {
        assert_eq!(lab.run(&[&["liquibase"], line].concat()).code, Some(1), "{line:?}");
        assert_eq!(lab.names(), [""; 0], "{line:?}");
    };
    assert_fails(&lab, &["update", "--url="]);
    assert_fails(&lab, &["update", "--tag=a", "--tag=a"]);
    assert_fails(&lab, &["update", &url, "--driver=no.Such"]);
    assert_fails(&lab, &["update-count", "1", "--count=1"]);
    assert_fails(&lab, &["no-such-command"]);
    assert_fails(lab.set("LIQUIBASE_COMMAND_URL", ""), &["update"]);
}

#[test]
fn a_stand_in_does_all_that_the_service_of_a_ci_job_does() {
    let mut lab = Lab::with(&["CREATE TABLE app.t (); GRANT SELECT ON app.t TO reader\n--rollback DROP TABLE app.t"]);
    lab.write("roles.sql", "CREATE ROLE reader; CREATE SCHEMA app");
    lab.write("pgstrata.yaml", "recipes: {own: {stages: [sql: roles.sql, liquibase: {}]}}");
    lab.set("PGSTRATA_STAND_IN", "true");
    let port = free_port();
    let liquibase = |database: &str, line: &[&str]| {
        let url = format!("--url=jdbc:postgresql://localhost:{port}/{database}?user={database}&password=p");
        lab.run(&[&["liquibase"], line, &[&url]].concat()).success()
    };
    liquibase("first", &["validate"]);
    assert!(liquibase("first", &["status"]).stdout.contains("1 changeset has not been applied"));
    liquibase("first", &["update-testing-rollback"]);
    assert!(liquibase("second", &["update"]).stdout.contains("UPDATE SUMMARY"));
    lab.json(&["rm", &format!("liquibase-{port}")]);

    liquibase("first", &["--log-file=log.txt", "--log-level=info", "--output-file=output.txt", "update"]);
    for (file, text) in [("log.txt", "log.sql::1::test ran successfully"), ("output.txt", "UPDATE SUMMARY")] {
        assert!(fs_err::read_to_string(lab.project.join(file)).unwrap().contains(text), "{file}");
    }
}

#[test]
fn an_update_from_the_cache_prints_the_summary_that_liquibase_prints() {
    let lab = Lab::with(&[
        "CREATE TABLE t ()",
        "context:other | SELECT 1",
        "dbms:oracle | SELECT 1",
        "failOnError:false | SELECT 1/0",
        "--preconditions onFail:CONTINUE\n--precondition-sql-check expectedResult:7 SELECT 1\nSELECT 1",
    ]);
    let update = ["liquibase", "update", "--contexts=own"];
    let theirs = lab.prepare(&["--no-steps"]);
    let plain = lab.run(&[&update[..], &[&format!("--url={}", theirs.answer["jdbc_url"].as_str().unwrap())]].concat());
    lab.build(&["--contexts=own"]);
    let cached = lab.run(&update).success();
    assert!(cached.stderr.contains("3 cached, 0 applied"), "{cached:?}");
    assert_eq!(cached.stdout, plain.success().stdout);
}
