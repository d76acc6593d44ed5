//! `pgstrata.yaml`, finding a changelog, and starting from a state.

use crate::support::{Lab, formatted_sql, xml};

const RECIPES: &str = "server: {database: é, settings: {work_mem: 7MB}}
default: full
recipes:
  bare: {stages: [{sql: roles.sql}]}
  full:
    stages:
      - sql: roles.sql
      - liquibase: {changelogFile: log.sql, properties: {n: 1}}
      - {sql: [data.sql], variables: {m: 2}}
";

#[test]
fn stages_build_on_one_another_however_the_files_are_saved() {
    let mut lab = Lab::with(&["CREATE TABLE t AS SELECT ${n} AS a", "GRANT SELECT ON t TO reader"]);
    lab.write("roles.sql", "CREATE ROLE reader");
    lab.write("data.sql", "INSERT INTO t VALUES (:m)");
    lab.write("pgstrata.yaml", RECIPES);
    assert_eq!(lab.prepare(&["bare"]).steps(), (0, 1));
    let full = lab.prepare(&[]);
    assert_eq!(full.steps(), (1, 3));
    assert_eq!(full.query("SELECT sum(a), current_database(), current_setting('work_mem') FROM t"), "3|é|7MB");
    assert_eq!(lab.prepare(&["--sql-var=m=5"]).steps(), (3, 1));

    let wide = |text: &str| format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_be_bytes).collect::<Vec<_>>();
    lab.write("pgstrata.yaml", wide(RECIPES.replace('\n', "\r\n").trim()));
    lab.write("liquibase.properties", wide("username=postgres\r\n"));
    lab.write("below/nothing", "");
    lab.project.push("below");
    assert_eq!(lab.prepare(&[]).state, full.state);
}

#[test]
fn a_property_that_liquibase_would_misread_gets_a_warning() {
    let lab = Lab::with(&["SELECT 1"]);
    lab.write("liquibase.properties", "# é\nchangeLogFile=log.sql\nparameter.name=é\n");
    let warnings = lab.run(&["plan"]).success().stderr;
    assert!(warnings.contains("liquibase.properties:3: Liquibase reads this line as ISO-8859-1"), "{warnings}");
}

#[test]
fn a_defaults_file_is_read_as_it_was_saved_or_named_with_the_cause() {
    let lab = Lab::with(&["CREATE TABLE t AS SELECT '${name}'"]);
    lab.write("liquibase.properties", "\u{feff}# C:\\users\nchangeLogFile=log.sql\nparameter.name=é €\n");
    assert_eq!(lab.prepare(&[]).query("TABLE t"), "é €");
    for (bytes, cause) in [
        (&b"changeLogFile=log.sql\nclasspath=C:\\users\n"[..], r"liquibase.properties:2: \u is not followed"),
        (b"a\0=\0b\0", "liquibase.properties:1: this line has a zero byte"),
    ] {
        lab.write("liquibase.properties", bytes);
        let error = lab.error(&["plan"], 2, "invalid_config");
        assert!(error["message"].as_str().unwrap().starts_with(cause), "{error}");
    }
}

#[test]
fn a_mistake_in_the_file_gets_its_line_and_the_nearest_key() {
    let lab = Lab::new();
    lab.write("pgstrata.yaml", RECIPES.replace("changelogFile", "changeLogFiel"));
    let error = lab.error(&["prepare"], 2, "invalid_config");
    assert!(error["message"].as_str().unwrap().contains("pgstrata.yaml:8:"), "{error}");
    assert_eq!(error["hint"], "Did you mean `changelogFile`?");
    lab.write("pgstrata.yaml", RECIPES);
    assert_eq!(lab.error(&["prepare", "other"], 2, "not_found")["hint"], "Name one of these: bare, full.");
    lab.write("pgstrata.yaml", " ".repeat(2 << 20));
    lab.error(&["prepare"], 2, "invalid_config");
}

#[test]
fn a_spring_project_is_found_and_its_files_are_named_as_spring_names_them() {
    let lab = Lab::new();
    lab.error(&["prepare"], 2, "usage");
    let master = xml(r#"<include file="classpath:db/changelog/one.sql"/>"#);
    lab.write("app/src/main/resources/db/changelog/db.changelog-master.xml", &master);
    lab.write("app/src/main/resources/db/changelog/one.sql", formatted_sql(&["SELECT 1"]));
    let found = lab.prepare(&[]);
    assert_eq!(found.query("SELECT filename FROM databasechangelog"), "db/changelog/one.sql");

    lab.write("other/src/main/resources/config/liquibase/master.xml", &master);
    lab.error(&["prepare"], 2, "ambiguous");
    fs_err::remove_dir_all(lab.project.join("other")).unwrap();
    lab.json(&["init"]);
    assert_eq!(lab.prepare(&[]).state, found.state);
    lab.error(&["init"], 2, "usage");
}

#[test]
fn on_an_existing_history_liquibase_behaves_as_it_does_there() {
    let view = |number: u8| format!("runOnChange:true | CREATE OR REPLACE VIEW v AS SELECT {number} AS n");
    let lab = Lab::with(&["CREATE TABLE t (a int)", &view(1)]);
    lab.git("init -q && git add . && git commit -qm one");
    lab.write("log.sql", formatted_sql(&["CREATE TABLE t (a int)", &view(2), "UPDATE t SET a = a + 1"]));
    let release = lab.prepare(&["--git-ref=HEAD"]);
    release.query("INSERT INTO t VALUES (1)");
    lab.json(&["snapshot", &release.id, "--tag=it's \"data\""]);
    assert_eq!(release.query("SELECT a, n FROM t, v"), "1|1");

    let from = ["--from", "it's \"data\""];
    let upgraded = lab.prepare(&from);
    assert_eq!((upgraded.steps(), upgraded.query("SELECT a, n FROM t, v")), ((0, 2), "2|2".into()));
    assert_eq!(upgraded.query("SELECT exectype FROM databasechangelog ORDER BY id"), "EXECUTED\nRERAN\nEXECUTED");
    assert_eq!(lab.prepare(&from).steps(), (2, 0));
    lab.edit("log.sql", "(a int)", "(a bigint)");
    lab.error(&["prepare", from[0], from[1]], 1, "checksum_mismatch");
    lab.error(&["prepare", "--git-ref=--help"], 2, "usage");
}
