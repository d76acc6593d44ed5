-- The code that belongs to the relations and domains with these ids. Each row has a kind, the owner, a column with
-- its number, and SQL.
WITH wanted AS MATERIALIZED (
    SELECT ?::text::pg_catalog.oid[] AS ids
), relations AS MATERIALIZED (
    SELECT oid, relname, relkind FROM pg_catalog.pg_class WHERE oid = ANY ((SELECT ids FROM wanted)::pg_catalog.oid[])
)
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
UNION ALL
SELECT 'write', relname::text, '', 0, pg_catalog.pg_get_constraintdef(c.oid)
FROM relations r JOIN pg_catalog.pg_attribute ON attrelid = r.oid JOIN pg_catalog.pg_constraint c ON contypid = atttypid
WHERE atttypid >= 16384
UNION ALL
SELECT 'use', typname::text, '', 0, pg_catalog.pg_get_constraintdef(c.oid)
FROM pg_catalog.pg_type t JOIN pg_catalog.pg_constraint c ON contypid = t.oid
WHERE t.oid = ANY ((SELECT ids FROM wanted)::pg_catalog.oid[])
