//! Errors whose cause lies outside the changelog. Each remedy is followed.

use serde_json::{Value, json};

use super::custom_change;
use crate::support::{Lab, formatted_sql, xml_of_changes};

const LOG: &str = "src/main/resources/db/changeLog.yaml";

fn with_custom_change() -> Lab {
    let lab = Lab::of_project();
    let table = "  - changeSet: {id: table, author: t, changes: [sql: {sql: CREATE TABLE note (body text)}]}";
    lab.write(LOG, format!("databaseChangeLog:\n{table}\n  - changeSet: {{id: c, author: t, changes: [customChange: {{class: app.Own}}]}}"));
    lab
}

/// What a hint has between its first backticks.
fn quoted_in(error: &Value) -> &str {
    error["hint"].as_str().unwrap().split('`').nth(1).unwrap()
}

/// Follows a hint to run SQL first, for a changelog that is named by a flag.
fn with_sql_first<'a>(lab: &Lab, error: &Value, arguments: &[&'a str]) -> Vec<&'a str> {
    assert_eq!(error["details"]["sql"], quoted_in(error));
    lab.write("before.sql", quoted_in(error));
    [&["--sql", "before.sql"], arguments].concat()
}

#[test]
fn each_parameter_without_a_value_is_named_with_its_flag() {
    let step = r#"GRANT SELECT ON t TO "${app.reader}"; CREATE TABLE ${Copy} AS SELECT '${given}' AS word"#;
    let lab = Lab::with(&["CREATE TABLE t (n int)", step]);
    let error = lab.error(&["prepare", "-Dgiven=yes"], 1, "step_failed");
    assert_eq!(error["details"]["cause"], "parameter_unset");
    assert_eq!(error["details"]["parameters"], json!(["Copy", "app.reader"]));
    let flags = quoted_in(&error).replace("VALUE", "postgres");
    let flags: Vec<_> = flags.split(' ').chain(["-Dgiven=yes"]).collect();
    assert_eq!(lab.prepare(&flags).query("SELECT word FROM postgres"), "yes");

    let properties = error["hint"].as_str().unwrap().split('`').nth(3).unwrap().replace("VALUE", "postgres");
    lab.write("pgstrata.yaml", format!("recipes: {{default: {{stages: [{{liquibase: {{{properties}}}}}]}}}}"));
    assert_eq!(lab.prepare(&[]).query("SELECT word FROM postgres"), "${given}");
}

#[test]
fn one_failure_names_the_parameters_of_later_changesets_but_not_their_texts() {
    let later = "CREATE TABLE ${second} AS SELECT 'Dear ${name}' AS word";
    let lab = Lab::with(&["CREATE TABLE ${first} (${FIRST} int)", later]);
    let error = lab.error(&["prepare"], 1, "step_failed");
    assert_eq!(error["details"]["parameters"], json!(["first", "second"]));
    assert_eq!(lab.prepare(&["-Dfirst=a", "-Dsecond=b"]).query("SELECT word FROM b"), "Dear ${name}");
}

#[test]
fn a_placeholder_in_a_constant_does_not_hide_another_cause() {
    let lab = Lab::with(&["CREATE TABLE absent.t (template text DEFAULT 'Dear ${name}')"]);
    let error = lab.error(&["prepare"], 1, "step_failed");
    assert_eq!(error["details"]["cause"], "schema_missing");
    let arguments = with_sql_first(&lab, &error, &["--changelog-file", "log.sql"]);
    assert_eq!(lab.prepare(&arguments).query("SELECT count(*) FROM absent.t"), "0");
}

#[test]
fn one_failure_names_all_extensions_that_are_taken_for_granted() {
    let lab = Lab::with(&[
        "CREATE EXTENSION hstore",
        "CREATE TABLE t (id uuid DEFAULT uuid_generate_v4(), tags hstore, vector tsvector, name text)",
        "CREATE INDEX ON t USING gin (name gin_trgm_ops) -- and no crypt(name)",
        "CREATE EXTENSION unaccent; SELECT unaccent('é'), gen_random_uuid()",
        "CREATE FUNCTION st_own() RETURNS int LANGUAGE sql AS 'SELECT 1'; SELECT st_own()",
        "ALTER TABLE t ADD mail citext",
    ]);
    // The second run starts from a cached state.
    let [error, again] = [(); 2].map(|()| lab.error(&["prepare"], 1, "step_failed"));
    let statements = r#"CREATE EXTENSION "citext"; CREATE EXTENSION "pg_trgm"; CREATE EXTENSION "uuid-ossp";"#;
    assert_eq!([quoted_in(&error), quoted_in(&again)], [statements; 2]);
    let arguments = with_sql_first(&lab, &error, &["--changelog-file", "log.sql"]);
    assert_eq!(lab.prepare(&arguments).query("SELECT count(mail) FROM t"), "0");

    lab.write("log.sql", formatted_sql(&["CREATE EXTENSION unaccent", "SELECT unaccent(1)"]));
    assert_eq!(lab.error(&["prepare"], 1, "step_failed")["details"]["cause"], Value::Null);
}

#[test]
fn the_type_of_a_later_column_in_xml_counts_too() {
    let lab = Lab::new();
    let table = r#"<createTable tableName="t"><column name="path" type="ltree"/></createTable>"#;
    lab.write("log.xml", xml_of_changes(&["<sql>SELECT uuid_nil()</sql>", table]));
    let error = lab.error(&["prepare", "--changelog-file", "log.xml"], 1, "step_failed");
    let arguments = with_sql_first(&lab, &error, &["--changelog-file", "log.xml"]);
    assert_eq!(lab.prepare(&arguments).query("SELECT count(path) FROM t"), "0");
}

#[test]
fn the_schema_that_the_search_path_lacks_is_named() {
    for (setting, schema) in [("Shop,other", "shop"), (r#""$user", "my_shop""#, "my_shop")] {
        let lab = Lab::with(&["CREATE TABLE t (n int)"]);
        lab.write("pgstrata.yaml", format!("server: {{settings: {{search_path: '{setting}'}}}}"));
        let error = lab.run(&["--json", "prepare"]).json()["error"].clone();
        assert_eq!(error["details"]["cause"], "schema_missing", "{error}");
        let arguments = with_sql_first(&lab, &error, &["--changelog-file", "log.sql"]);
        assert_eq!(lab.prepare(&arguments).query("SELECT schemaname FROM pg_tables WHERE tablename = 't'"), schema);
    }
    let lab = Lab::with(&["SET search_path TO ''; CREATE TABLE t (n int)"]);
    let error = lab.error(&["prepare"], 1, "step_failed");
    lab.edit("log.sql", "CREATE TABLE", &format!("{} CREATE TABLE", quoted_in(&error)));
    assert_eq!(lab.prepare(&[]).query("SELECT count(*) FROM t"), "0");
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
    assert!(error["hint"].as_str().unwrap().contains("--start-application"), "{error}");
    assert_eq!(lab.prepare(&["--count=1"]).steps(), (1, 0));
    let stage = quoted_in(&error);
    lab.write("pgstrata.yaml", format!("recipes: {{default: {{stages: [{{project: {{}}, {stage}}}]}}}}"));
    assert_eq!(lab.prepare(&[]).steps(), (1, 0));
}

#[test]
fn the_recipe_that_runs_sql_first_keeps_the_init_scripts_and_the_changelog() {
    let lab = Lab::with(&["CREATE TABLE absent.t (); GRANT SELECT ON absent.t TO reader"]);
    lab.write(
        "compose.yaml",
        "services: {db: {image: 'postgres:17', volumes: ['./init:/docker-entrypoint-initdb.d']}}",
    );
    lab.write("init/roles.sql", "CREATE ROLE reader;");
    let error = lab.error(&["prepare", "--changelog-file=log.sql"], 1, "step_failed");
    lab.write("before.sql", quoted_in(&error));
    lab.write("pgstrata.yaml", error["hint"].as_str().unwrap().split_once(":\n").unwrap().1);
    assert_eq!(lab.prepare(&[]).query("SELECT has_table_privilege('reader', 'absent.t', 'SELECT')"), "t");
}
