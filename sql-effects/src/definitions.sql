-- The code that is stored under some names, and which routines have run. Each row is a kind, an owner, a detail, a
-- number and SQL. The parameters are names, patterns for LIKE, and the call counts as last seen. What initdb makes
-- has ids below 16384.
WITH wanted AS (
    SELECT pg_catalog.string_to_array(?, pg_catalog.chr(31))::pg_catalog.name[] AS names,
           pg_catalog.string_to_array(?, pg_catalog.chr(31)) AS patterns,
           pg_catalog.string_to_array(?, ' ') AS counts
), counted AS (
    SELECT oid, proname, prolang, provolatile, prokind, oid::text || ':' || calls::text AS count
    FROM (
        -- A count is null until the routine is first entered. The session hands its part over now and then.
        SELECT oid, proname, prolang, provolatile, prokind,
               CASE WHEN pg_catalog.current_setting('server_version_num')::int < 150000
                    THEN pg_catalog.pg_stat_get_xact_function_calls(oid) * 0 - 1
                    ELSE coalesce(
                        pg_catalog.pg_stat_get_function_calls(oid)
                            + coalesce(pg_catalog.pg_stat_get_xact_function_calls(oid), 0),
                        pg_catalog.pg_stat_get_xact_function_calls(oid)) END AS calls
        FROM pg_catalog.pg_proc WHERE oid >= 16384
    ) AS routines
), indirect AS (
    SELECT oprcode::oid FROM pg_catalog.pg_operator WHERE oid >= 16384
    UNION ALL SELECT castfunc FROM pg_catalog.pg_cast WHERE oid >= 16384
    UNION ALL SELECT pg_catalog.unnest(ARRAY[aggtransfn, aggfinalfn]) FROM pg_catalog.pg_aggregate
              WHERE aggfnoid >= 16384::oid
), relations AS (
    SELECT c.oid, relname, relkind, relhassubclass FROM wanted, pg_catalog.pg_class c
    WHERE relname = ANY (names) AND c.oid >= 16384
    UNION ALL
    SELECT c.oid, relname, relkind, relhassubclass FROM pg_catalog.pg_class c
    WHERE (SELECT patterns <> '{}' FROM wanted) AND c.oid >= 16384 AND relkind IN ('r', 'p', 'v', 'f')
      AND relname LIKE ANY (SELECT pg_catalog.unnest(patterns) FROM wanted)
)
SELECT 'tracking', '', pg_catalog.current_setting('track_functions'), 0, ''
UNION ALL
SELECT 'counts', '', pg_catalog.string_agg(count, ' '), 0, '' FROM counted
UNION ALL
-- An SQL function may be inlined, and is not counted then. The id of that language is 14.
SELECT CASE WHEN has_run AND is_indirect THEN 'indirect' WHEN has_run THEN 'ran'
            WHEN count IS NULL AND prolang <> 14 AND prolang <> 12 THEN 'idle' ELSE 'routine' END,
       proname::text, '', 0, pg_catalog.pg_get_functiondef(oid)
FROM (
    SELECT counted.*, proname = ANY (names) AS is_wanted, is_indirect,
           count IS NOT NULL AND (count <> ALL (counts) OR count LIKE '%:-1')
               OR is_indirect AND prolang = 14 AND provolatile <> 'i' AS has_run
    FROM wanted, counted, LATERAL (SELECT oid IN (SELECT * FROM indirect) AS is_indirect) AS way
) AS routines
WHERE (is_wanted OR has_run) AND prokind <> 'a'
UNION ALL
SELECT 'prepared', name, '', 0, statement FROM wanted, pg_catalog.pg_prepared_statements
WHERE from_sql AND name::pg_catalog.name = ANY (names)
UNION ALL
SELECT CASE WHEN relkind = 'r' AND NOT relhassubclass AND pg_catalog.pg_relation_size(oid) = 0 THEN 'empty'
            ELSE 'filled' END, relname::text, '', 0, ''
FROM relations
UNION ALL
SELECT DISTINCT 'timed', relname::text, '', 0, '' FROM relations r JOIN pg_catalog.pg_attribute ON attrelid = r.oid
WHERE atttypid IN (1082, 1083, 1114, 1184, 1266) AND relkind <> 'i'
UNION ALL
SELECT 'default', relname::text, attname::text, CASE WHEN attgenerated = '' THEN attnum ELSE -1 END,
       pg_catalog.pg_get_expr(adbin, adrelid)
FROM relations r JOIN pg_catalog.pg_attrdef ON adrelid = r.oid
     JOIN pg_catalog.pg_attribute ON attrelid = adrelid AND attnum = adnum
WHERE adbin::text NOT LIKE '{CONST%'
UNION ALL
SELECT 'default', relname::text, attname::text, attnum, typdefault
FROM relations r JOIN pg_catalog.pg_attribute ON attrelid = r.oid JOIN pg_catalog.pg_type t ON t.oid = atttypid
WHERE atttypid >= 16384 AND NOT atthasdef AND typdefault IS NOT NULL
UNION ALL
SELECT CASE WHEN ev_type <> '1' THEN 'write' WHEN relkind = 'm' THEN 'refresh' ELSE 'use' END, relname::text, '', 0,
       pg_catalog.pg_get_ruledef(w.oid)
FROM relations r JOIN pg_catalog.pg_rewrite w ON ev_class = r.oid
UNION ALL
SELECT 'use', relname::text, '', 0, pg_catalog.concat_ws(
           ', ', pg_catalog.pg_get_expr(polqual, polrelid), pg_catalog.pg_get_expr(polwithcheck, polrelid))
FROM relations r JOIN pg_catalog.pg_policy ON polrelid = r.oid
UNION ALL
SELECT 'write', relname::text, '', 0, pg_catalog.pg_get_constraintdef(c.oid)
FROM relations r JOIN pg_catalog.pg_constraint c ON conrelid = r.oid WHERE contype = 'c'
UNION ALL
SELECT 'write', relname::text, '', 0, pg_catalog.pg_get_triggerdef(t.oid)
FROM relations r JOIN pg_catalog.pg_trigger t ON tgrelid = r.oid WHERE NOT tgisinternal
