//! Rollbacks, and changesets that fail.

use crate::support::{Lab, xml};

#[test]
fn each_rollback_is_judged_from_its_own_state() {
    let lab = Lab::with(&[]);
    lab.write_log(&[
        "sound | CREATE TABLE t (id serial PRIMARY KEY, a int, b text, c int); | DROP TABLE t;",
        "missing | INSERT INTO t (a, b) VALUES (1, 'one'); CREATE ROLE reader;",
        "empty | CREATE TABLE kept (); | not required",
        "broken | CREATE INDEX t_a ON t (a); | DROP INDEX t_b;",
        "leaves | CREATE TABLE u (); CREATE TABLE v (); | DROP TABLE u;",
        "type | ALTER TABLE t DROP c; | ALTER TABLE t ADD c bigint;",
        "order | ALTER TABLE t DROP a; | ALTER TABLE t ADD a int DEFAULT 1; ALTER TABLE t ALTER a DROP DEFAULT; CREATE INDEX t_a ON t (a);",
        "values | UPDATE t SET b = 'two'; | UPDATE t SET b = 'One';",
        "grant | GRANT SELECT ON t TO reader; | REVOKE SELECT ON t FROM reader;",
        // The rollback and the second run must not use up the value that the next changeset counts on.
        "sequence | INSERT INTO t (b) VALUES ('x'); | DELETE FROM t WHERE b = 'x';",
        "counts | SELECT 1 / (nextval('t_id_seq') = 3)::int; | empty",
        // Nor may this one's COMMIT reach the cluster on which the next changeset runs.
        "commits splitStatements:false | CREATE TABLE w (); | DROP TABLE w; COMMIT;",
        "outside runInTransaction:false | CREATE INDEX CONCURRENTLY t_b ON t (b); | DROP INDEX CONCURRENTLY t_b;",
        "forgets runInTransaction:false | ALTER TABLE w ADD a int; COMMENT ON INDEX t_b IS 'b'; | ALTER TABLE w DROP a;",
        "deferred | CREATE TABLE r (id int REFERENCES t DEFERRABLE INITIALLY DEFERRED); | empty",
        "at-commit | SELECT 1; | INSERT INTO r VALUES (99);",
        "enum | CREATE TYPE mood AS ENUM ('a'); | DROP TYPE mood;",
        "function splitStatements:false | CREATE FUNCTION f() RETURNS int LANGUAGE sql AS 'SELECT  1' | DROP FUNCTION f;",
        "layout splitStatements:false | CREATE OR REPLACE FUNCTION f() RETURNS int LANGUAGE sql AS 'SELECT 2' | CREATE OR REPLACE FUNCTION f() RETURNS int LANGUAGE sql AS 'SELECT 1';",
        "view | CREATE VIEW seen AS SELECT b FROM t; ALTER TABLE t RENAME b TO body; | DROP VIEW seen; ALTER TABLE t RENAME body TO b;",
        "password | ALTER ROLE CURRENT_USER PASSWORD 'new'; | ALTER ROLE CURRENT_USER PASSWORD 'old';",
        "unlogged | CREATE UNLOGGED TABLE fast AS SELECT 1 AS n; | DROP TABLE fast;",
        "on-copy runInTransaction:false | CREATE TABLE x (); | DROP TABLE x; ALTER ROLE CURRENT_USER PASSWORD 'old';",
        "session | CREATE TEMP TABLE names AS SELECT 1; | SELECT * FROM names;",
    ]);
    let checked = lab.check(&["--all"]);
    insta::assert_snapshot!(checked.findings().join("\n"), @r"
    missing warning rollback_missing
    broken error rollback_failed
    leaves error rollback_failed
    leaves error rollback_differs
    type error rollback_differs
    values warning rollback_differs public.t
    forgets error rollback_differs
    at-commit error rollback_failed
    session error rollback_failed
    ");
    assert_eq!((checked.exit, checked.notes().len()), (1, 2));
    assert!(format!("{:?}", checked.notes()).contains("The rows of public.fast were not compared"));
    checked.assert_says("leaves", "rollback_failed", "cannot be applied again");
    let changed = &checked.finding("type", "rollback_differs")["difference"]["changed"][0];
    assert_eq!([&changed["name"], &changed["before"], &changed["after"]], ["public.t.c", "integer", "bigint"]);
    assert_eq!(checked.finding("broken", "rollback_failed")["sql_state"], "42704");
    lab.assert_nothing_is_left();
}

/// It is run on every version of Liquibase too.
pub(crate) fn assert_liquibases_own_rollbacks_are_judged(lab: &Lab) {
    let changesets = r#"
<changeSet id="table" author="t"><createTable tableName="t"><column name="id" type="int"><constraints primaryKey="true"/></column>
    <column name="body" type="varchar(9)"/></createTable></changeSet>
<changeSet id="index" author="t"><createIndex tableName="t" indexName="i"><column name="body"/></createIndex></changeSet>
<changeSet id="no-inverse" author="t"><dropIndex indexName="i" tableName="t"/></changeSet>
<changeSet id="empty" author="t"><sql>INSERT INTO t VALUES (1, 'a')</sql><rollback/></changeSet>
<changeSet id="tag" author="t"><tagDatabase tag="v1"/></changeSet>
<changeSet id="prepared" author="t"><loadData tableName="t" usePreparedStatements="true" file="rows.csv"/>
    <rollback><delete tableName="t"><where>id = 2</where></delete></rollback></changeSet>
<changeSet id="file" author="t"><sql>CREATE TABLE u (n int)</sql><rollback><sqlFile path="undo.sql"/></rollback></changeSet>
<changeSet id="marked" author="t"><preConditions onFail="MARK_RAN"><not><tableExists tableName="u"/></not></preConditions>
    <createTable tableName="u"><column name="n" type="int"/></createTable></changeSet>
<changeSet id="skipped" author="t"><preConditions onFail="CONTINUE"><tableExists tableName="none"/></preConditions>
    <sql>SELECT 1</sql></changeSet>
<changeSet id="outside" author="t" runInTransaction="false"><addColumn tableName="t"><column name="n" type="int"/></addColumn></changeSet>
<changeSet id="fails" author="t"><sql>SELECT 1 / 0</sql></changeSet>"#;
    lab.write("rollbacks.xml", xml(changesets).replace("dbchangelog-latest", "dbchangelog-4.9"));
    lab.write("rows.csv", "id,body\n2,b\n");
    lab.write("undo.sql", "DROP TABLE other;");
    let checked = lab.check(&["--changelog-file=rollbacks.xml", "--last=10"]);
    let expected = [
        "index warning blocking_scan public.t ShareLock",
        "no-inverse warning rollback_missing",
        "file error rollback_failed",
        "marked error rollback_differs",
        "fails error step_failed",
    ];
    assert_eq!(checked.findings(), expected, "{}", checked.answer);
    checked.assert_says("marked", "rollback_differs", "marked as run");
    let place = checked.finding("no-inverse", "rollback_missing");
    assert_eq!((&place["file"], &place["line"]), (&"rollbacks.xml".into(), &9.into()));
    assert!(matches!(checked.notes()[..], [note, _] if note.contains("::skipped::")), "{:?}", checked.notes());
}

#[test]
fn liquibases_own_rollbacks_are_judged() {
    assert_liquibases_own_rollbacks_are_judged(&Lab::new());
}

#[test]
fn a_changeset_that_fails_is_left_out_and_hides_no_other() {
    let lab = Lab::with(&[]);
    lab.write_log(&[
        "first | CREATE TABLE t (); SELECT 1 / 0;",
        "needs-it | ALTER TABLE t ADD a int;",
        "second | ALTER TABLE nowhere ADD a int;",
        "third | ALTER TABLE nowhere ADD b int;",
        "tolerated failOnError:false | SELECT broken;",
        "later | CREATE TABLE u (); | SELECT broken;",
        "extension | SELECT uuid_generate_v4();",
    ]);
    let checked = lab.check(&["--all"]);
    insta::assert_snapshot!(checked.findings().join("\n"), @r"
    first error step_failed
    second error step_failed
    third error step_failed
    later error rollback_failed
    extension error step_failed
    ");
    assert!(
        checked
            .notes()
            .contains(&"log.sql::needs-it::test was not checked, because it needs log.sql::first::test, which fails")
    );
    checked.assert_says("extension", "step_failed", "uuid-ossp");
}

#[test]
fn real_rows_show_what_empty_tables_do_not_and_stay_as_they_are() {
    let table = "table | CREATE TABLE t (id int, body text); CREATE TABLE audit (id int, body text);";
    let lab = Lab::released(&[table]);
    let release = lab.prepare(&["--name=release"]);
    release.query(
        "INSERT INTO t SELECT n, repeat('x', 1000) FROM generate_series(1, 10000) n; INSERT INTO t VALUES (1, NULL);
         INSERT INTO audit SELECT * FROM t; CREATE RULE copy AS ON INSERT TO t DO ALSO INSERT INTO audit VALUES (NEW.id)",
    );
    lab.json(&["snapshot", "release", "--tag=rows"]);
    lab.write_log(&[
        table,
        "unique | CREATE UNIQUE INDEX u ON t (id); | DROP INDEX u;",
        "insert | INSERT INTO t VALUES (0); | DELETE FROM t WHERE id = 0;",
        "drop | ALTER TABLE t DROP body; | ALTER TABLE t ADD body text;",
    ]);
    let states = lab.states().len();
    let checked = lab.check(&["--from=rows", "--all"]);
    insta::assert_snapshot!(checked.findings().join("\n"), @r"
    unique error step_failed
    drop warning rollback_differs public.t
    drop warning destructive public.t body AccessExclusiveLock
    ");
    assert!(
        matches!(checked.notes()[..], [note, _] if note.starts_with("The rows of public.audit were not compared")),
        "{}",
        checked.answer
    );
    lab.prepare(&["--from=rows", "--no-steps"]).assert_holds_the_same_as(&release);
    assert!(lab.states().len() <= states + 1);
    lab.json(&["cache", "verify"]);

    lab.edit("log.sql", "CREATE TABLE audit (id int", "CREATE TABLE audit (id bigint");
    assert_eq!(lab.check(&["--from=rows", "--all"]).findings(), ["table error released_changed"]);
}
