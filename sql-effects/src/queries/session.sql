-- What the session holds, as far as the server lists it. Each row has a description, and a name by which a statement
-- can notice the thing. A row without a description says that there are temporary objects.
SELECT 'the prepared statement ' || name, pg_catalog.unnest(ARRAY[name, 'pg_prepared_statements'])
FROM pg_catalog.pg_prepared_statements WHERE from_sql
UNION ALL
SELECT 'the open cursor ' || name, pg_catalog.unnest(ARRAY[name, 'pg_cursors'])
FROM pg_catalog.pg_cursors WHERE is_holdable
UNION ALL
SELECT 'an advisory lock', pg_catalog.unnest(ARRAY['pg_locks', 'pg_advisory_unlock', 'pg_advisory_unlock_shared'])
FROM pg_catalog.pg_locks WHERE locktype = 'advisory'
UNION ALL
SELECT 'a LISTEN', 'pg_listening_channels' FROM pg_catalog.pg_listening_channels()
UNION ALL
SELECT NULL, NULL WHERE EXISTS (
    SELECT FROM pg_catalog.pg_depend
    WHERE refclassid = 'pg_catalog.pg_namespace'::pg_catalog.regclass AND refobjid = pg_catalog.pg_my_temp_schema())
