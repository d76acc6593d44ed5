//! The upgrade from the release.

use crate::support::Lab;

const TABLE: &str = "table | CREATE TABLE t (a int); | DROP TABLE t;";
const LATER: &str = "later | ALTER TABLE t ADD b int DEFAULT 1; ALTER TABLE t ALTER a SET DEFAULT 1; | empty";

fn released(changesets: &[&str]) -> Lab {
    let mut lab = Lab::released(changesets);
    lab.set("PGSTRATA_RESIDENT_JVM", "true");
    lab
}

#[test]
fn an_edit_of_a_released_changeset_is_found_unless_liquibase_accepts_it() {
    let view = "view runOnChange:true | CREATE OR REPLACE VIEW v AS SELECT 1 AS n; | DROP VIEW v;";
    let lab = released(&[TABLE, LATER, view]);
    let edited = TABLE.replace("a int", "a bigint");
    lab.write_log(&[&edited, LATER, view, "new | CREATE TABLE u ();"]);
    let checked = lab.check(&[]);
    assert_eq!((checked.exit, checked.steps().0), (1, 1));
    assert_eq!(checked.findings(), ["table error released_changed", "new warning rollback_missing"]);
    assert_eq!(checked.finding("table", "released_changed")["line"], 2);

    lab.write_log(&[&edited.replace("| CREATE", "| --validCheckSum: 1:any\nCREATE"), LATER, view]);
    assert_eq!(lab.check(&[]).findings(), ["table error upgrade_differs"]);

    lab.write_log(&[TABLE, LATER, &view.replace("SELECT 1", "SELECT 2")]);
    let checked = lab.check(&[]);
    assert_eq!((checked.findings(), checked.steps().0), (Vec::new(), 1));

    lab.write_log(&[&TABLE.replace("table |", "renamed |"), LATER, view]);
    let checked = lab.check(&[]);
    assert_eq!(checked.findings(), ["renamed error released_changed"]);
    checked.assert_says("renamed", "released_changed", "main has run log.sql::table::test");
}

#[test]
fn an_upgrade_is_compared_with_a_fresh_build() {
    let lab = released(&[TABLE, LATER]);
    let harmless = "harmless | CREATE TABLE u (); | DROP TABLE u;";
    lab.write_log(&[
        TABLE,
        harmless,
        "middle | ALTER TABLE t ALTER a SET DEFAULT 2; | ALTER TABLE t ALTER a DROP DEFAULT;",
        LATER,
    ]);
    let checked = lab.check(&[]);
    assert_eq!(checked.findings(), ["middle error upgrade_differs"]);
    let changed = &checked.finding("middle", "upgrade_differs")["difference"]["changed"][0];
    assert_eq!([&changed["before"], &changed["after"]], ["integer default 1", "integer default 2"]);

    lab.write_log(&[TABLE, harmless, "column | ALTER TABLE t ADD c int; | ALTER TABLE t DROP c;", LATER]);
    assert_eq!(lab.check(&[]).findings(), ["column warning upgrade_differs public.t"]);

    lab.write_log(&[
        TABLE,
        "too-late | CREATE TABLE u AS SELECT * FROM t; ALTER TABLE u ADD b int; | DROP TABLE u;",
        LATER,
    ]);
    assert_eq!(lab.check(&[]).findings(), ["too-late error step_failed"]);

    lab.write_log(&[TABLE]);
    let checked = lab.check(&[]);
    assert_eq!((checked.findings(), checked.steps().0), (vec!["later error upgrade_differs".into()], 0));
}

#[test]
fn an_appended_changeset_that_counts_on_an_earlier_session_is_found() {
    let session = "session | SET x.size = 5;";
    let lab = released(&[session]);
    let sized = "DO $$ BEGIN EXECUTE format('CREATE TABLE t (a char(%s))', coalesce(current_setting('x.size', true), '9')); END $$";
    lab.write_log(&[session, &format!("new splitStatements:false | {sized} | DROP TABLE t;")]);
    assert_eq!(lab.check(&[]).findings(), ["new error upgrade_differs"]);
}

#[test]
fn a_release_is_built_on_the_stages_that_the_recipe_has_now() {
    let lab = Lab::with(&[]);
    lab.write("roles.sql", "CREATE ROLE reader;");
    lab.write("rows.sql", "CREATE TABLE only_in_tests ();");
    lab.write("pgstrata.yaml", "recipes: {app: {stages: [sql: roles.sql, liquibase: {}, sql: rows.sql]}}");
    lab.write(".gitignore", "liquibase.properties");
    lab.write_log(&[TABLE]);
    lab.git("init -qb main && git add . && git commit -qm release");
    lab.write("roles.sql", "CREATE ROLE reader;\nCREATE ROLE writer;");
    lab.write_log(&[TABLE, "grant | GRANT INSERT ON t TO writer; | REVOKE INSERT ON t FROM writer;"]);
    let checked = lab.check(&[]);
    assert_eq!((checked.findings(), checked.notes(), checked.steps().0), (Vec::new(), Vec::new(), 1));

    lab.write("roles.sql", "CREATE ROLE reader;\nCREATE ROLE;");
    let finding = &lab.check(&[]).answer["findings"][0];
    assert_eq!(
        (&finding["rule"], &finding["file"], &finding["line"]),
        (&"step_failed".into(), &"roles.sql".into(), &2.into())
    );
}
