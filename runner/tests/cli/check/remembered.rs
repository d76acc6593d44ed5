//! What a check remembers, and when it must not.

use crate::support::{Lab, xml_of_changes};

const TABLE: &str = "table | CREATE TABLE t (a int);";
const NEW: &str = "new | CREATE TABLE u (a int); | DROP TABLE u;";
const INDEXES: &str = "indexes | CREATE INDEX i ON t (a); CREATE INDEX j ON u (a); | DROP INDEX i; DROP INDEX j;";

#[test]
fn an_unchanged_branch_starts_nothing_and_an_edit_checks_only_what_it_touches() {
    let mut lab = Lab::released(&[TABLE]);
    let remote = format!("file://{}", lab.path("remote").display());
    lab.set("PGSTRATA_REMOTE", remote).set("PGSTRATA_REMOTE_MODE", "read-write").set("PGSTRATA_RESIDENT_JVM", "true");
    lab.write_log(&[TABLE, NEW]);
    assert_eq!(lab.check(&[]).steps(), (1, 0));
    lab.write_log(&[TABLE, NEW, INDEXES]);
    let first = lab.check(&[]);
    assert_eq!(
        (first.steps(), first.findings()),
        ((2, 1), vec!["indexes warning blocking_scan public.t ShareLock".into()])
    );
    // A check adds no state but the release's, and the next build is still right.
    assert_eq!(lab.compare(&[]), (1, 2));

    let own_store = lab.store.clone();
    for store in [lab.path("new store"), own_store] {
        lab.store = store;
        let again = lab.check(&[]);
        assert_eq!((again.steps(), again.stderr.contains("Starting Liquibase")), ((2, 2), false));
        for field in ["findings", "difference"] {
            assert_eq!(again.answer[field], first.answer[field]);
        }
    }

    // No key of a state covers a rollback.
    lab.edit("log.sql", "DROP TABLE u;", "DROP TABLE v;");
    let edited = lab.check(&[]);
    assert_eq!((edited.steps(), edited.findings()[0].as_str()), ((2, 1), "new error rollback_failed"));
    assert_eq!((lab.check(&[]).steps(), lab.check(&["--refresh"]).steps()), ((2, 2), (2, 0)));
    // For this selection the table is an existing one.
    assert_eq!(lab.check(&["--last=1"]).findings().len(), 2);
}

#[test]
fn a_result_holds_only_while_its_files_and_its_day_do() {
    let mut lab = Lab::new();
    lab.set("PGSTRATA_RESIDENT_JVM", "true").write("liquibase.properties", "changeLogFile=log.xml\n");
    let change = r#"<sql>CREATE TABLE t AS SELECT now()</sql><rollback><sqlFile path="undo.sql"/></rollback>"#;
    lab.write("log.xml", xml_of_changes(&[change]));
    lab.write("undo.sql", "-- later\n");
    assert_eq!((lab.check(&["--all"]).findings(), lab.check(&["--all"]).steps()), (Vec::new(), (1, 1)));
    lab.write("undo.sql", "DROP TABLE u;");
    assert_eq!(lab.check(&["--all"]).findings(), ["1 error rollback_failed"]);
    lab.write("undo.sql", "DROP TABLE t;");
    assert_eq!((lab.check(&["--all"]).findings(), lab.check(&["--all"]).steps()), (Vec::new(), (1, 1)));
    assert_eq!(lab.check(&["--all", "--max-age=0"]).steps(), (1, 0));

    lab.write("log.xml", xml_of_changes(&[r#"<executeCommand executable="true"/>"#, change]));
    let states = lab.states().len();
    assert_eq!([(); 2].map(|()| lab.check(&["--last=1"]).steps()), [(1, 0); 2]);
    assert_eq!(lab.states().len(), states);
}

#[test]
fn a_message_that_quotes_a_property_stays_off_the_shared_cache() {
    let mut lab = Lab::with(&[]);
    let remote = lab.path("remote");
    lab.set("PGSTRATA_REMOTE", format!("file://{}", remote.display())).set("PGSTRATA_REMOTE_MODE", "read-write");
    lab.write_log(&["role | CREATE ROLE r; | SELECT '${password}'::int;"]);
    lab.check(&["--all", "-Dpassword=hunter2"]).assert_says("role", "rollback_failed", "${password}");
    assert_eq!(host::files_under(&remote, 9), [] as [std::path::PathBuf; 0]);
}
