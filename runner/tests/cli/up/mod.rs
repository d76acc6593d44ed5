//! `pgstrata up`.

mod kept_copies;
mod seeds;

use std::net::TcpListener;

use rustix::process::Signal;
use serde_json::{Value, json};

use crate::support::{Answer, Database, Lab, formatted_sql, free_port, signal, wait_until};

const TABLE: &str = "CREATE TABLE t (n int)";

/// A resident JVM, as developers have it, also makes these tests quicker.
fn lab(statements: &[&str]) -> Lab {
    let mut lab = Lab::with(statements);
    lab.set("PGSTRATA_RESIDENT_JVM", "true");
    lab
}

/// Runs `up`, which must do this and leave these rows.
#[track_caller]
fn expect(lab: &Lab, arguments: &[&str], action: &str, rows: &str) -> Database {
    let database = lab.up(arguments);
    assert_eq!((database.answer["action"].as_str().unwrap(), database.query("TABLE t").as_str()), (action, rows));
    database
}

/// Their names, oldest first.
fn kept_copies(lab: &Lab) -> Vec<String> {
    let copies = lab.json(&["ls"])["kept_copies"].as_array().unwrap().clone();
    copies.iter().map(|copy| copy["name"].as_str().unwrap().to_owned()).collect()
}

fn behind(lab: &Lab) -> Value {
    lab.json(&["show", "dev"])["behind"].clone()
}

#[test]
fn it_makes_starts_updates_or_does_nothing_at_one_address() {
    let lab = lab(&[TABLE]);
    let first = expect(&lab, &[], "created", "");
    assert_eq!((first.steps(), &first.answer["name"], behind(&lab)), ((0, 1), &json!("dev"), json!(false)));
    first.query("INSERT INTO t VALUES (1)");
    let started = first.query("SELECT pg_postmaster_start_time()");
    let plain = lab.run(&["up"]).success();
    assert_eq!(plain.stdout, format!("{}\n", first.answer["dsn"].as_str().unwrap()));
    assert!(plain.stderr.starts_with("1 changeset: 1 cached, 0 applied"), "{plain:?}");
    assert_eq!(expect(&lab, &[], "unchanged", "1").query("SELECT pg_postmaster_start_time()"), started);
    lab.json(&["stop"]);
    assert_eq!(expect(&lab, &[], "started", "1").answer["dsn"], first.answer["dsn"]);

    lab.write("log.sql", formatted_sql(&[TABLE, "ALTER TABLE t ADD m int DEFAULT 2"]));
    assert_eq!(behind(&lab), true);
    assert!(lab.run(&["ls"]).stdout.contains("behind its changelog"));
    // An application has died while it held Liquibase's lock.
    first.query("UPDATE databasechangeloglock SET locked = true");
    let updated = expect(&lab, &[], "updated", "1|2");
    assert_eq!((updated.steps(), &updated.answer["dsn"], behind(&lab)), ((1, 1), &first.answer["dsn"], json!(false)));
    assert_eq!(lab.json(&["reset"])["dsn"], first.answer["dsn"]);
    assert_eq!(expect(&lab, &[], "unchanged", "").query("SELECT count(m) FROM t"), "0");
}

#[test]
fn the_rows_end_up_as_plain_liquibase_leaves_them() {
    const ROWS: &str = "INSERT INTO t VALUES (1), (2)";
    let always = "runAlways:true | CREATE TABLE IF NOT EXISTS runs (n serial); INSERT INTO runs DEFAULT VALUES";
    let view = |factor: u8| format!("runOnChange:true | CREATE OR REPLACE VIEW v AS SELECT n * {factor} AS m FROM t");
    let if_empty = "--preconditions onFail:CONTINUE\n--precondition-sql-check expectedResult:0 SELECT count(*) FROM t\n\
                    INSERT INTO t VALUES (99)";
    let before = formatted_sql(&[TABLE, always, &view(1)]);
    let after = formatted_sql(&[TABLE, always, &view(2), if_empty, "UPDATE t SET n = n + 10"])
        .replace("--changeset test:2 ", "--changeset test:merged\nCREATE TABLE merged AS TABLE t\n--changeset test:2 ");
    let lab = lab(&[]);
    lab.write("log.sql", &before);
    lab.up(&[]).query(ROWS);
    lab.write("log.sql", &after);
    expect(&lab, &[], "updated", "11\n12");
    let database = expect(&lab, &[], "unchanged", "11\n12");
    lab.assert_makes(&database, |url, username, password| {
        lab.write("log.sql", &before);
        lab.run_plain(&[], [url, username, password]);
        let port = url.rsplit([':', '/']).nth(1).unwrap().parse().unwrap();
        let endpoint = pg_runtime::Endpoint { port, password: password.into(), ..database.endpoint.clone() };
        pg_runtime::Client::connect(&endpoint).unwrap().execute(ROWS).unwrap();
        lab.write("log.sql", &after);
        lab.run_plain(&[], [url, username, password]);
    });
}

#[test]
fn a_changeset_that_fails_leaves_the_database_as_it_was() {
    let lab = lab(&[TABLE]);
    let database = lab.up(&[]);
    database.query("INSERT INTO t VALUES (1), (1)");
    let good = "runInTransaction:false | UPDATE t SET n = 5";
    for (bad, blames_rows) in [("SELECT 1/0", false), ("CREATE UNIQUE INDEX ON t (n)", true)] {
        lab.write("log.sql", formatted_sql(&[TABLE, good, bad]));
        let error = lab.error(&["up"], 1, "step_failed");
        assert_eq!(error["hint"].as_str().unwrap().contains("as it was before"), blames_rows);
        assert_eq!(database.query("SELECT sum(n), (SELECT count(*) FROM databasechangelog) FROM t"), "2|1");
    }
    assert_eq!((lab.names(), behind(&lab)), (vec!["dev".into()], json!(true)));
    database.query("TRUNCATE t; INSERT INTO t VALUES (1)");
    assert_eq!(expect(&lab, &[], "updated", "5").steps(), (1, 2));
}

#[test]
fn each_branch_keeps_its_own_rows() {
    let lab = lab(&[TABLE]);
    lab.git("init -q -b main && git add . && git commit -qm main");
    for branch in ["a", "b"] {
        lab.write("log.sql", formatted_sql(&[TABLE, &format!("CREATE TABLE {branch} ()")]));
        lab.git(&format!("checkout -qb {branch} && git commit -qam {branch} && git checkout -q main"));
    }
    let switch = |branch: &str, action: &str, rows: &str| {
        lab.git(&format!("checkout -q {branch}"));
        expect(&lab, &[], action, rows)
    };
    let dev = switch("a", "created", "");
    dev.query("INSERT INTO t VALUES (1)");
    lab.git("checkout -q b");
    let said = lab.run(&["up", "--quiet"]).success().stderr;
    assert!(
        said.contains("Put dev aside as dev@1") && said.contains("log.sql::2::test, which the changelog has changed")
    );
    assert!(said.contains("`pgstrata psql dev@1` opens it"), "{said}");
    dev.query("INSERT INTO t VALUES (2)");
    assert_eq!(switch("main", "created", "").answer["put_aside"][0]["name"], "dev@2");
    dev.query("INSERT INTO t VALUES (0)");
    for (branch, rows) in [("a", "1"), ("b", "2"), ("main", "0"), ("b", "2"), ("a", "1"), ("main", "0")] {
        assert_eq!(switch(branch, "brought_back", rows).answer["dsn"], dev.answer["dsn"]);
    }

    // A merge migrates the rows of the branch that is checked out, and a branch that has moved on gets its news.
    lab.git("merge -q a");
    expect(&lab, &[], "updated", "0");
    lab.git("checkout -q b");
    lab.write("log.sql", formatted_sql(&[TABLE, "CREATE TABLE b ()", "UPDATE t SET n = n + 20"]));
    assert_eq!(expect(&lab, &[], "brought_back", "22").steps(), (2, 1));

    let mut aside = lab.json(&["ls"])["instances"].as_array().unwrap().clone();
    aside.retain(|instance| instance["put_aside_from"] == "dev" && instance["size_bytes"].as_u64() > Some(0));
    let rows = aside.iter().map(|instance| lab.open(instance["name"].as_str().unwrap()).query("TABLE t"));
    assert_eq!(rows.collect::<Vec<_>>(), ["1", "0"]);
    for copy in kept_copies(&lab) {
        lab.json(&["rm", &copy]);
    }
    assert_eq!(lab.json(&["show"])["name"], "dev");
    lab.json(&["rm", aside[0]["name"].as_str().unwrap()]);
    assert_eq!(lab.json(&["rm", "--put-aside"])["instances"], json!([aside[1]["instance_id"]]));
    assert_eq!((lab.names(), dev.query("TABLE t")), (vec!["dev".into()], "22".into()));
}

#[test]
fn what_liquibase_would_accept_puts_nothing_aside() {
    let foreign = "INSERT INTO databasechangelog (id, author, filename, dateexecuted, orderexecuted, exectype) \
                   VALUES ('old', 'x', 'gone.sql', now(), 99, 'MARK_RAN')";
    let mut statements =
        vec![TABLE, foreign, "context:a | INSERT INTO t VALUES (1)", "context:b | INSERT INTO t VALUES (2)"];
    let lab = lab(&statements);
    lab.prepare(&["--name=dev", "--count=2"]);
    expect(&lab, &["--contexts=a", "--count=3"], "updated", "1");
    expect(&lab, &["--contexts=b"], "updated", "1\n2");
    statements[0] = "--validCheckSum: ANY\nCREATE TABLE t (n bigint)";
    lab.write("log.sql", formatted_sql(&statements));
    expect(&lab, &[], "unchanged", "1\n2");
    assert_eq!(lab.names(), ["dev"]);
}

#[test]
fn the_history_counts_even_if_the_changelog_has_not_changed() {
    let lab = lab(&[TABLE, "INSERT INTO t VALUES (1)"]);
    let database = lab.up(&[]);
    database.query("DELETE FROM databasechangelog WHERE id = '2'");
    expect(&lab, &[], "updated", "1\n1");
    database.query("UPDATE databasechangelog SET id = 'other' WHERE id = '2'; INSERT INTO t VALUES (2)");
    expect(&lab, &[], "brought_back", "1\n1");
    lab.json(&["rm", "dev"]);
    expect(&lab, &[], "created", "1");
    assert_eq!(lab.names(), ["dev", "dev@1"]);
}

#[test]
fn sql_files_are_run_once_and_only_alone_do_they_put_a_database_aside() {
    let lab = lab(&["SELECT 1"]);
    lab.write("sql/1.sql", "\\ir ../table.psql\n");
    lab.write("table.psql", TABLE);
    expect(&lab, &["--sql=sql"], "created", "").query("INSERT INTO t VALUES (1)");
    lab.write("sql/2.sql", "INSERT INTO t VALUES (2)");
    assert_eq!(behind(&lab), true);
    expect(&lab, &["--sql=sql"], "updated", "1\n2");
    lab.write("table.psql", "CREATE TABLE t (n bigint)");
    expect(&lab, &["--sql=sql"], "created", "2");
    lab.write("table.psql", TABLE);
    expect(&lab, &["--sql=sql"], "brought_back", "1\n2");

    let mixed = ["--changelog-file=log.sql", "--sql=sql"];
    expect(&lab, &mixed, "updated", "1\n2");
    lab.write("sql/2.sql", "INSERT INTO t VALUES (3)");
    assert!(
        lab.run(&[&["up"], &mixed[..]].concat()).success().stderr.contains("sql/2.sql has changed since it was run")
    );
    expect(&lab, &mixed, "unchanged", "1\n2");
}

#[test]
fn another_server_or_starting_state_gets_another_database() {
    let lab = lab(&[TABLE]);
    expect(&lab, &[], "created", "").query("INSERT INTO t VALUES (1)");
    lab.json(&["snapshot", "--tag=one"]);
    expect(&lab, &[], "unchanged", "1").query("INSERT INTO t VALUES (2)");
    assert_eq!(expect(&lab, &["--database=other"], "created", "").endpoint.database, "other");
    expect(&lab, &[], "brought_back", "1\n2");
    expect(&lab, &["--from=one"], "created", "1").query("INSERT INTO t VALUES (3)");
    expect(&lab, &["--from=one"], "unchanged", "1\n3");
    expect(&lab, &[], "unchanged", "1\n3");
}

#[test]
fn a_busy_port_is_an_error_and_stays_the_instances() {
    let lab = Lab::new();
    let [configured, flagged] = [free_port(), free_port()];
    lab.write("a.sql", TABLE);
    lab.write(
        "pgstrata.yaml",
        format!("server: {{ port: '{configured}' }}\nrecipes: {{ app: {{ stages: [sql: a.sql] }} }}"),
    );
    let assert_busy = |port: u16, arguments: &[&str]| {
        let _squatter = TcpListener::bind(("127.0.0.1", port)).unwrap();
        let error = lab.error(arguments, 4, "port_taken");
        assert!(error["message"].as_str().unwrap().contains(&format!("port {port}")), "{error}");
    };
    assert_busy(configured, &["up"]);
    let database = expect(&lab, &[], "created", "");
    assert_ne!(lab.up(&["--name=second"]).endpoint.port, configured);
    assert_busy(flagged, &["up", &format!("--port={flagged}")]);
    assert_eq!((database.endpoint.port, database.query("INSERT INTO t VALUES (1)")), (configured, String::new()));

    lab.json(&["stop", "dev"]);
    for command in [&["up"][..], &["start", "dev"], &["env", "dev"]] {
        assert_busy(configured, command);
    }
    assert_eq!(expect(&lab, &[], "started", "1").answer["dsn"], database.answer["dsn"]);
    let moved = expect(&lab, &[&format!("--port={flagged}"), "--password=new"], "started", "1");
    assert_eq!((moved.endpoint.port, moved.endpoint.password.as_str()), (flagged, "new"));
}

#[test]
fn several_at_once_make_one_database_and_apply_a_changeset_once() {
    let lab = lab(&[]);
    for (statements, rows) in [(&[TABLE][..], ""), (&[TABLE, "INSERT INTO t VALUES (1)"], "1")] {
        lab.write("log.sql", formatted_sql(statements));
        let children: Vec<_> = (0..4).map(|_| lab.spawn(&["up"])).collect();
        let mut dsns: Vec<_> = children.into_iter().map(|child| Answer::of(child).success().stdout).collect();
        dsns.dedup();
        assert_eq!((dsns.len(), lab.names().len()), (1, 1));
        expect(&lab, &[], "unchanged", rows);
    }
}

#[test]
fn watching_follows_each_edit_and_outlives_a_changelog_that_does_not_parse() {
    let lab = lab(&[TABLE]);
    let output = fs_err::File::create(lab.project.join("answers")).unwrap().into_parts().0;
    let watcher = lab.command(&["up", "--watch", "--json"]).stdout(output).spawn().unwrap();
    let mut seen = 0;
    let mut next = || {
        wait_until("it answers", || lab.events("answers").len() > seen);
        seen += 1;
        lab.events("answers")[seen - 1].clone()
    };
    let database = Database::of(next());
    database.query("INSERT INTO t VALUES (1)");
    lab.write("log.sql", formatted_sql(&[TABLE, "UPDATE t SET n = 2"]));
    assert_eq!((next()["action"].clone(), database.query("TABLE t")), (json!("updated"), "2".into()));
    lab.write("log.sql", formatted_sql(&[TABLE]) + "--changeset broken\n");
    assert_eq!((next()["error"]["code"].clone(), database.query("TABLE t")), (json!("changelog_invalid"), "2".into()));
    lab.write("log.sql", formatted_sql(&[TABLE, "INSERT INTO t VALUES (3)"]));
    assert_eq!((next()["put_aside"][0]["name"].clone(), database.query("TABLE t")), (json!("dev@1"), "1\n3".into()));
    signal(&watcher, Signal::INT);
    Answer::of(watcher).success();
    assert_eq!(database.query("TABLE t"), "1\n3");
}

#[test]
fn with_nothing_to_do_it_runs_no_step_that_cannot_be_cached() {
    let lab = lab(&[]);
    lab.write("first.sql", "CREATE SCHEMA app; CREATE TABLE t (n int)");
    lab.write("last.sql", "INSERT INTO t VALUES (1)");
    lab.write("note.sh", "echo ran >> runs");
    let command = "{executeCommand: {executable: sh, args: [{arg: {value: note.sh}}]}}";
    let log = format!("databaseChangeLog: [{{changeSet: {{id: '1', author: a, changes: [{command}]}}}}]");
    lab.write("log.yaml", &log);
    let stages =
        "[sql: first.sql, liquibase: {changelogFile: log.yaml, defaultSchemaName: app}, liquibase: {}, sql: last.sql]";
    lab.write("pgstrata.yaml", format!("recipes: {{app: {{stages: {stages}}}}}"));
    let runs = || fs_err::read_to_string(lab.project.join("runs")).unwrap().lines().count();
    expect(&lab, &[], "created", "1").query("INSERT INTO t VALUES (2)");
    expect(&lab, &[], "unchanged", "1\n2");
    lab.json(&["stop"]);
    lab.write("log.yaml", format!("# A comment\n{log}"));
    expect(&lab, &[], "started", "1\n2");
    assert_eq!((Database::of(lab.json(&["reset"])).query("TABLE t"), runs()), ("1".into(), 1));

    lab.write("log.sql", formatted_sql(&["UPDATE t SET n = n + 10"]));
    expect(&lab, &[], "updated", "11");
    expect(&lab, &[], "unchanged", "11");
    assert_eq!(runs(), 2, "the state for `reset` is built once for each change");
}
