//! What a changeset does to the tables that were there before.

use crate::support::Lab;

const TABLES: &str = "tables | CREATE TABLE parent (id int PRIMARY KEY, name text);
    CREATE TABLE t (id int PRIMARY KEY, a int, b varchar(10), c int, d int, parent int);
    CREATE TABLE emptied (id int PRIMARY KEY); CREATE TABLE dropped (); CREATE TABLE renamed ();
    CREATE TABLE ranged (id int) PARTITION BY RANGE (id); CREATE TABLE loose (id int);
    CREATE TABLE parted (id int, v int) PARTITION BY LIST (id);
    CREATE TABLE part1 PARTITION OF parted FOR VALUES IN (1); CREATE TABLE part2 PARTITION OF parted DEFAULT;
    INSERT INTO t VALUES (1, 1, 'b', 1, 1, NULL);";

fn check(changesets: &[&str]) -> super::Checked {
    let lab = Lab::with(&[]);
    lab.write("pgstrata.yaml", "check: {rules: {rollback_missing: off}}");
    lab.write_log(&[&[TABLES], changesets].concat());
    let checked = lab.check(&["--last", &changesets.len().to_string()]);
    lab.assert_nothing_is_left();
    checked
}

#[test]
fn rewrites_and_blocking_scans_are_found_and_their_safe_forms_are_not() {
    let checked = check(&[
        "constant | ALTER TABLE t ADD e int NOT NULL DEFAULT 3;",
        "volatile | ALTER TABLE t ADD f float DEFAULT random();",
        "wider | ALTER TABLE t ALTER b TYPE varchar(20);",
        "bigint | ALTER TABLE t ALTER a TYPE bigint;",
        "index | SET TRANSACTION ISOLATION LEVEL SERIALIZABLE; CREATE INDEX ON t (a);",
        "not-null | ALTER TABLE t ALTER c SET NOT NULL;",
        "not-valid | ALTER TABLE t ADD CONSTRAINT has_d CHECK (d IS NOT NULL) NOT VALID;",
        "validate | ALTER TABLE t VALIDATE CONSTRAINT has_d;",
        "proven | ALTER TABLE t ALTER d SET NOT NULL;",
        "key | ALTER TABLE t ADD FOREIGN KEY (parent) REFERENCES parent;",
        "new-column | ALTER TABLE t ADD other int REFERENCES parent;",
        "new-table | CREATE TABLE child (p int); ALTER TABLE child ADD FOREIGN KEY (p) REFERENCES parent;",
        "still-new | INSERT INTO child VALUES (NULL); CREATE INDEX ON child (p); ALTER TABLE child ALTER p TYPE bigint;",
        "backfill splitStatements:false | ALTER TABLE t ADD g int; UPDATE t SET g = 1;",
        "lock-after splitStatements:false | UPDATE t SET g = 2; ALTER TABLE t ADD h int;",
        "by-hand | LOCK t IN EXCLUSIVE MODE; DELETE FROM t WHERE h = 1;",
        "truncate | TRUNCATE emptied; ALTER TABLE emptied ADD CHECK (id > 0);",
        "commits splitStatements:false | BEGIN; CREATE INDEX ON parted (v); COMMIT;",
        "concurrent runInTransaction:false | CREATE INDEX CONCURRENTLY t_b ON t (b); REINDEX INDEX CONCURRENTLY t_b;",
        "after-commit splitStatements:false | COMMIT; CREATE INDEX CONCURRENTLY ON t (c);",
        "outside runInTransaction:false | CREATE INDEX ON t (d); ALTER TABLE t ADD i int; UPDATE t SET i = 1;",
        "attach | ALTER TABLE ranged ATTACH PARTITION loose FOR VALUES FROM (0) TO (9);",
        "cluster | CLUSTER t USING t_pkey;",
        "vacuum runInTransaction:false | VACUUM parent; VACUUM FULL t;",
        "procedure runInTransaction:false splitStatements:false | DO $$ BEGIN CREATE INDEX ON t (e); COMMIT; END $$;",
    ]);
    insta::assert_snapshot!(checked.findings().join("\n"), @r"
    volatile warning table_rewrite public.t AccessExclusiveLock
    bigint warning table_rewrite public.t AccessExclusiveLock
    index warning blocking_scan public.t ShareLock
    not-null warning blocking_scan public.t AccessExclusiveLock
    key warning blocking_scan public.t ShareRowExclusiveLock
    backfill warning blocking_scan public.t AccessExclusiveLock
    by-hand warning blocking_scan public.t ExclusiveLock
    commits warning blocking_scan public.parted ShareLock
    outside warning blocking_scan public.t ShareLock
    attach warning blocking_scan public.loose AccessExclusiveLock
    cluster warning table_rewrite public.t AccessExclusiveLock
    vacuum warning table_rewrite public.t AccessExclusiveLock
    procedure warning blocking_scan public.t ShareLock
    ");
    assert_eq!(checked.exit, 0);
    for (id, safe_way) in [
        ("index", "CONCURRENTLY"),
        ("not-null", "IS NOT NULL"),
        ("key", "NOT VALID"),
        ("commits", "each partition"),
        ("attach", "bounds"),
    ] {
        checked.assert_says(id, "blocking_scan", safe_way);
    }
    for (id, safe_way) in
        [("volatile", "nullable"), ("bigint", "nullable"), ("cluster", "pg_repack"), ("vacuum", "pg_repack")]
    {
        checked.assert_says(id, "table_rewrite", safe_way);
    }
}

#[test]
fn only_what_the_release_has_can_be_destroyed() {
    let checked = check(&[
        "add | CREATE TABLE young (a int); ALTER TABLE t ADD young int;",
        "young | ALTER TABLE t RENAME young TO younger; ALTER TABLE t DROP younger; DROP TABLE young;",
        "columns | ALTER TABLE t DROP a; ALTER TABLE t RENAME b TO \"B b\";",
        "tables2 | DROP TABLE dropped; ALTER TABLE renamed RENAME TO other;",
        "moved runInTransaction:false | CREATE SCHEMA archive; ALTER TABLE parent SET SCHEMA archive;",
        "history | ALTER TABLE databasechangelog ADD PRIMARY KEY (id, author, filename);",
    ]);
    insta::assert_snapshot!(checked.findings().join("\n"), @r"
    columns warning destructive public.t a AccessExclusiveLock
    columns warning destructive public.t b AccessExclusiveLock
    tables2 warning destructive public.dropped AccessExclusiveLock
    tables2 warning destructive public.renamed AccessExclusiveLock
    moved warning destructive public.parent AccessExclusiveLock
    ");
    checked.assert_says("moved", "destructive", "renames the table public.parent to archive.parent");
}

#[test]
fn watching_a_changeset_does_not_make_it_pass() {
    let checked = check(&[
        "inside | CREATE INDEX CONCURRENTLY ON t (a);",
        "outside runInTransaction:false | LOCK t;",
        "half runInTransaction:false splitStatements:false | ALTER TABLE t ADD e int; SELECT 1 / 0;",
        "atomic | ALTER TABLE t ADD e int;",
    ]);
    assert_eq!(checked.findings(), ["inside error step_failed", "outside error step_failed", "half error step_failed"]);
}
