//! Bad input, failing steps and interruptions.

use rustix::process::Signal;

use crate::support::{Answer, Lab, formatted_sql, signal, xml};

#[test]
fn a_missing_or_malformed_changelog_is_named_briefly() {
    let lab = Lab::new();
    lab.write("unclosed.xml", xml("<changeSet>"));
    lab.write("includes.xml", xml(r#"<include file="gone.sql"/>"#));
    lab.write("nested.xml", xml(r#"<include file="tabs.yaml"/>"#));
    lab.write("tabs.yaml", "databaseChangeLog:\n\t- changeSet: {");
    for (changelog, culprit) in [
        ("absent.xml", "absent.xml"),
        ("unclosed.xml", "unclosed.xml"),
        ("includes.xml", "gone.sql"),
        ("nested.xml", "tabs.yaml"),
    ] {
        let error = lab.error(&["prepare", "--changelog-file", changelog], 2, "changelog_invalid");
        let message = error["message"].as_str().unwrap();
        assert!(
            message.contains(culprit) && message.lines().count() <= 10 && !message.contains("Exception"),
            "{message}"
        );
        lab.assert_nothing_is_left();
    }
    let traced = lab.run(&["prepare", "--verbose", "--changelog-file=absent.xml"]);
    assert!(traced.stderr.contains("\tat liquibase."));
    lab.error(&["prepare", "--changelog-file=includes.xml", "--liquibase-arg=--no-such-option=1"], 2, "usage");
}

#[test]
fn the_run_after_a_failure_starts_at_the_changeset_that_failed() {
    // The failure comes long before the last 32 boundaries, which are the only ones that are sure to be captured.
    let mut statements = vec!["SELECT 1"; 50];
    statements[4] = "CREATE TABLE half (); SELECT * FROM nowhere";
    let lab = Lab::with(&statements);
    let failed = lab.run(&["prepare", "--quiet"]);
    insta::assert_snapshot!(failed.transcript(), @r#"
    exit 1
    --- stdout
    --- stderr
    error: changeset log.sql::5::test failed: ERROR: relation "nowhere" does not exist
      Position: 16
    hint: Fix the step in log.sql and run again: the steps before it are cached.
    "#);
    lab.assert_nothing_is_left();
    let error = lab.error(&["prepare"], 1, "step_failed");
    assert_eq!(
        (&error["details"]["step"], &error["details"]["sql_state"]),
        (&"log.sql::5::test".into(), &"42P01".into())
    );
    lab.edit("log.sql", "nowhere", "half");
    assert_eq!(lab.compare(&[]), (4, 46));
}

#[test]
fn a_changelogs_own_precondition_is_judged_against_the_new_cluster() {
    let lab = Lab::new();
    lab.write("log.xml", xml(r#"<changeSet id="1" author="test"><sql>CREATE TABLE t ()</sql></changeSet>"#));
    lab.build(&["--changelog-file=log.xml"]);
    lab.edit("log.xml", "<changeSet", r#"<preConditions><tableExists tableName="t"/></preConditions><changeSet"#);
    lab.error(&["prepare", "--changelog-file=log.xml"], 1, "precondition_failed");
}

#[test]
fn an_input_that_changes_under_the_run_stops_it() {
    let lab = Lab::new();
    lab.write("later.sql", "SELECT 1");
    lab.write("edit.sh", "echo SELECT 2 > later.sql");
    lab.write("log.xml", xml(r#"
        <changeSet id="1" author="test"><executeCommand executable="sh"><arg value="edit.sh"/></executeCommand></changeSet>
        <changeSet id="2" author="test" failOnError="false"><sqlFile path="later.sql"/></changeSet>"#));
    let error = lab.error(&["prepare", "--changelog-file=log.xml", "--assume-repeatable"], 1, "plan_drift");
    assert_eq!(error["message"], "later.sql changed while Liquibase was running");
    assert_eq!(lab.states().len(), 2);
}

#[test]
fn ctrl_c_leaves_only_finished_states() {
    let lab = Lab::with(&["CREATE TABLE t ()", "SELECT pg_sleep(600)"]);
    let child = lab.spawn(&["prepare", "--json", "--events=events"]);
    lab.wait_for_step("events", 2);
    signal(&child, Signal::INT);
    Answer::of(child).error(130, "interrupted");
    lab.assert_nothing_is_left();
    lab.write("log.sql", formatted_sql(&["CREATE TABLE t ()", "SELECT 2"]));
    assert_eq!(lab.prepare(&[]).steps(), (1, 1));
}

#[test]
fn what_the_machine_lacks_is_named_with_its_remedy() {
    let mut lab = Lab::with(&["SELECT 1"]);
    lab.error(&["prepare", "--postgres", "./nowhere"], 4, "postgres_unavailable");
    lab.error(&["prepare", "--postgres", "3"], 4, "postgres_unavailable");
    lab.error(&["prepare", "--liquibase", "."], 4, "liquibase_unavailable");
    lab.error(&["prepare", "--database", &"n".repeat(64)], 2, "usage");
    lab.error(&["prepare", "--store", "log.sql"], 4, "not_a_store");
    lab.set("PATH", "/nowhere").variables.remove("JAVA_HOME");
    insta::assert_snapshot!(lab.run(&["prepare", "-q"]).transcript(), @r"
    exit 4
    --- stdout
    --- stderr
    error: Liquibase needs a Java runtime, and there is no `java` on PATH
    hint: Install one (`apt install default-jre-headless`, `brew install openjdk`, or https://adoptium.net), and put it on PATH or in JAVA_HOME.
    ");
}
