//! Errors whose cause lies outside the changelog. Each remedy is followed.

use super::custom_change;
use crate::support::{Lab, formatted_sql};

const LOG: &str = "src/main/resources/db/changeLog.yaml";

fn with_custom_change() -> Lab {
    let lab = Lab::of_project();
    let table = "  - changeSet: {id: table, author: t, changes: [sql: {sql: CREATE TABLE note (body text)}]}";
    lab.write(LOG, format!("databaseChangeLog:\n{table}\n  - changeSet: {{id: c, author: t, changes: [customChange: {{class: app.Own}}]}}"));
    lab
}

#[test]
fn a_role_or_an_extension_that_is_taken_for_granted_gets_its_statement() {
    let lab = Lab::of_project();
    let statements = ["CREATE TABLE t (a citext)", "GRANT SELECT ON t TO \"app user\""];
    lab.write("src/main/resources/db/changeLog.sql", formatted_sql(&statements));
    let mut before = String::new();
    for cause in ["extension_missing", "role_missing"] {
        let error = lab.error(&["prepare"], 1, "step_failed");
        assert_eq!(error["details"]["cause"], cause);
        let (advice, recipe) = error["hint"].as_str().unwrap().split_once('\n').unwrap();
        before += advice.split('`').nth(1).unwrap();
        lab.write("before.sql", &before);
        lab.write("pgstrata.yaml", recipe);
    }
    assert_eq!(lab.prepare(&[]).query("SELECT has_table_privilege('app user', 't', 'SELECT')"), "t");
    lab.write("src/main/resources/db/changeLog.sql", formatted_sql(&["CREATE EXTENSION nowhere"]));
    assert_eq!(lab.error(&["prepare"], 1, "step_failed")["details"]["cause"], "extension_unavailable");
}

#[test]
fn a_class_that_is_missing_or_too_new_is_named() {
    let lab = with_custom_change();
    for arguments in [&["prepare"][..], &["prepare", "--changelog-file", LOG]] {
        let error = lab.error(arguments, 2, "changelog_invalid");
        assert_eq!(error["message"], "the class app.Own is not on the class path");
        assert!(error["hint"].as_str().unwrap().contains("--classpath=PATH"));
    }
    // A class file begins with its version, and Java reads no further in one that is too new.
    lab.write("classes/app/Own.class", b"\xca\xfe\xba\xbe\0\0\0\x8f\0\0");
    let error = lab.error(&["prepare", "--classpath=classes"], 2, "changelog_invalid");
    assert_eq!(error["hint"], "Use a JDK 99 or later: `export JAVA_HOME=FOLDER`.");
}

#[test]
fn a_custom_change_that_needs_the_application_is_left_to_it() {
    let lab = with_custom_change();
    lab.write("src/main/java/app/Beans.java", "package app; class Beans { static Object injected; }");
    lab.write("src/main/java/app/Own.java", custom_change("Own", "Beans.injected.toString()"));
    let error = lab.error(&["prepare"], 1, "step_failed");
    assert_eq!(error["details"]["cause"], "needs_application");
    assert!(error["hint"].as_str().unwrap().contains("--count=1"), "{error}");
    assert_eq!(lab.prepare(&["--count=1"]).steps(), (1, 0));
}

#[test]
fn a_failed_step_mentions_the_postgres_that_the_project_names() {
    let mut lab = Lab::of_project();
    lab.write("compose.yaml", "services:\n  db:\n    image: postgres:99\n");
    lab.write("src/main/resources/db/changeLog.sql", formatted_sql(&["SELECT function_of_99()"]));
    lab.variables.retain(|name, _| name != "PGSTRATA_POSTGRES");
    let error = lab.error(&["prepare"], 1, "step_failed");
    assert!(error["hint"].as_str().unwrap().contains("compose.yaml names 99; --postgres 99"), "{error}");
}
