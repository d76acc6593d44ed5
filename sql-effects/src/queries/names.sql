-- The routines and relations that have certain names, and the routines that may run without being named. This runs
-- after most steps, so it only tells whether there is code to fetch. The parameters are the names, and patterns for
-- LIKE. What initdb makes has ids below 16384.
--
-- Each name is looked up by itself. The plan is made while the catalog is small, and would otherwise read all of it.
WITH wanted AS MATERIALIZED (
    SELECT pg_catalog.string_to_array(?, pg_catalog.chr(31))::pg_catalog.name[] AS names,
           pg_catalog.string_to_array(?, pg_catalog.chr(31)) AS patterns
), each_name AS MATERIALIZED (
    SELECT pg_catalog.unnest(names) AS name FROM wanted
)
SELECT 'tracking', 0::pg_catalog.oid, pg_catalog.current_setting('track_functions'), NULL::bigint, false, false, false
UNION ALL
SELECT 'routine', * FROM (
    -- A count is null until the routine is first entered. Before 15, a session's own count starts over now and then.
    SELECT oid, proname::text,
           CASE WHEN pg_catalog.current_setting('server_version_num')::int < 150000
                THEN pg_catalog.pg_stat_get_xact_function_calls(oid) * 0
                     - CASE WHEN prorettype::pg_catalog.regtype::text LIKE '%trigger' THEN 1 ELSE 2 END
                ELSE coalesce(pg_catalog.pg_stat_get_function_calls(oid)
                                  + coalesce(pg_catalog.pg_stat_get_xact_function_calls(oid), 0),
                              pg_catalog.pg_stat_get_xact_function_calls(oid)) END AS calls,
           proname = ANY ((SELECT names FROM wanted)::pg_catalog.name[]) AS is_wanted,
           -- An internal function (language 12) is never counted, nor is one in SQL (14) that is inlined.
           prolang IN (12, 14) AS may_be_uncounted,
           -- The ids are those of pg_proc, pg_cast and pg_operator.
           provolatile <> 'i' AND (SELECT count(*) > 0 FROM pg_catalog.pg_depend
                                   WHERE refclassid = 1255 AND refobjid = p.oid AND classid IN (2605, 2617))
               AS has_cast_or_operator
    FROM pg_catalog.pg_proc p
    -- An immutable function in C (13) has no effects.
    WHERE oid >= 16384 AND prokind <> 'a' AND (provolatile <> 'i' OR prolang <> 13)
    OFFSET 0
) AS routines
WHERE is_wanted OR calls IS NOT NULL OR has_cast_or_operator AND may_be_uncounted
UNION ALL
-- The functions of an aggregate are never counted.
SELECT 'aggregated', part.oid, part.proname::text, NULL, false, false, false
FROM each_name,
     LATERAL (SELECT oid FROM pg_catalog.pg_proc WHERE proname = name AND prokind = 'a' OFFSET 0) AS whole,
     LATERAL (SELECT aggtransfn, aggfinalfn FROM pg_catalog.pg_aggregate WHERE aggfnoid = whole.oid OFFSET 0) AS parts
     JOIN pg_catalog.pg_proc part ON part.oid IN (aggtransfn, aggfinalfn)
WHERE part.oid::bigint >= 16384
UNION ALL
-- Every foreign table, and the tables above it, whatever their names.
SELECT 'foreign', oid, (SELECT relname::text FROM pg_catalog.pg_class c WHERE c.oid = tables.oid), NULL, false, false, false
FROM (
    WITH RECURSIVE reaching (oid) AS (
        SELECT ftrelid FROM pg_catalog.pg_foreign_table
        UNION
        SELECT inhparent FROM reaching, LATERAL (SELECT inhparent FROM pg_catalog.pg_inherits
                                                 WHERE inhrelid = reaching.oid OFFSET 0) AS parents
    )
    SELECT oid FROM reaching
) AS tables
UNION ALL
SELECT 'domain', oid, typname::text, NULL, false, false, false
FROM each_name, LATERAL (SELECT oid, typname FROM pg_catalog.pg_type WHERE typname = name AND typtype = 'd' OFFSET 0) AS t
UNION ALL
SELECT 'relation', oid, relname::text, NULL,
       relkind = 'r' AND NOT relhassubclass AND pg_catalog.pg_relation_size(oid) = 0 AS is_empty,
       -- The ids are those of the types for dates and times, their arrays and their ranges. A type of the user's may
       -- hold one, unless it is of the category of enums, strings, numbers or an extension's own types.
       (SELECT count(*) > 0 FROM pg_catalog.pg_attribute
        WHERE attrelid = c.oid
          AND (atttypid IN (1082, 1083, 1114, 1184, 1266, 1115, 1182, 1183, 1185, 1270,
                            3908, 3909, 3910, 3911, 3912, 3913, 4533, 4534, 4535)
               OR atttypid >= 16384 AND (SELECT typcategory NOT IN ('E', 'S', 'N', 'U')
                                         FROM pg_catalog.pg_type WHERE oid = atttypid))) AS has_time,
       relhasrules OR relrowsecurity OR relchecks > 0
           OR (SELECT count(*) > 0 FROM pg_catalog.pg_trigger WHERE tgrelid = c.oid AND NOT tgisinternal)
           OR (SELECT count(*) > 0 FROM pg_catalog.pg_attribute WHERE attrelid = c.oid AND atttypid >= 16384)
           OR (SELECT count(*) > 0 FROM pg_catalog.pg_attrdef WHERE adrelid = c.oid
               AND adbin::text NOT LIKE '{CONST%'
               AND pg_catalog.pg_get_expr(adbin, adrelid) NOT LIKE 'nextval(%::regclass)') AS has_code
FROM (
    SELECT named.* FROM each_name, LATERAL (SELECT * FROM pg_catalog.pg_class WHERE relname = name OFFSET 0) AS named
    UNION ALL
    SELECT * FROM pg_catalog.pg_class
    WHERE (SELECT patterns <> '{}' FROM wanted) AND relname LIKE ANY ((SELECT patterns FROM wanted)::text[])
) AS c
WHERE oid::bigint >= 16384 AND relkind IN ('r', 'p', 'v', 'm', 'f')
