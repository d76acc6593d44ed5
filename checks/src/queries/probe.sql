-- What the session's open transaction has done to each of the tables $tables. It runs under the changelog's own
-- role and search path.
WITH locks AS (
    SELECT relation, mode FROM pg_catalog.pg_locks WHERE pid = pg_catalog.pg_backend_pid() AND locktype = 'relation'
), blocking AS (
    SELECT relation, max(pg_catalog.array_position(
        ARRAY['ShareLock', 'ShareRowExclusiveLock', 'ExclusiveLock', 'AccessExclusiveLock'], mode)) AS strength
    FROM locks GROUP BY relation
), indexes AS (
    SELECT indrelid, sum(pg_catalog.pg_stat_get_xact_numscans(indexrelid)) AS scans,
        pg_catalog.string_agg(relfilenode::text, ' ' ORDER BY relfilenode) AS files
    FROM pg_catalog.pg_index JOIN pg_catalog.pg_class i ON i.oid = indexrelid WHERE relfilenode <> 0 GROUP BY indrelid
), validated AS (
    SELECT conrelid, pg_catalog.string_agg(oid::text, ' ' ORDER BY oid) AS constraints
    FROM pg_catalog.pg_constraint WHERE convalidated AND contype IN ('c', 'f') GROUP BY conrelid
), not_null AS (
    SELECT attrelid, count(*) AS columns FROM pg_catalog.pg_attribute
    WHERE attrelid >= 16384 AND attnotnull AND attnum > 0 AND NOT attisdropped GROUP BY attrelid
)
SELECT c.oid::text, coalesce(pg_catalog.pg_partition_root(c.oid)::oid, c.oid)::text, coalesce(strength, 0)::text,
    pg_catalog.pg_stat_get_xact_numscans(c.oid)::text, coalesce(scans, 0)::text, relfilenode::text, reltablespace::text,
    -- A rewrite fills a new table and takes its file, which is named by that table's OID. TRUNCATE makes no table.
    (relfilenode IN (SELECT relation FROM locks) AND relfilenode <> c.oid)::text,
    files, constraints, coalesce(columns, 0)::text
FROM pg_catalog.pg_class c
    LEFT JOIN blocking ON relation = c.oid
    LEFT JOIN indexes ON indrelid = c.oid
    LEFT JOIN validated ON conrelid = c.oid
    LEFT JOIN not_null ON attrelid = c.oid
WHERE c.oid = ANY ($tables)
