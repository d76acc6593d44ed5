-- For each relation, a text that changes whenever one of the catalog rows behind its description does: a new row has a
-- higher xmin than any before it. 0 stands for the objects of others.sql, and 1 for what any description may mention.
SELECT relation, count(*) || ' ' || sum(xmin::text::bigint)
FROM (
    SELECT CASE relkind WHEN 'c' THEN 1::oid ELSE oid END, xmin FROM pg_class WHERE oid >= 16384 AND relkind <> 't'
    UNION ALL SELECT attrelid, xmin FROM pg_attribute WHERE attrelid >= 16384 AND attnum > 0
    UNION ALL SELECT adrelid, xmin FROM pg_attrdef
    UNION ALL SELECT conrelid, xmin FROM pg_constraint WHERE oid >= 16384
    UNION ALL SELECT indexrelid, xmin FROM pg_index WHERE indexrelid >= 16384
    UNION ALL SELECT inhrelid, xmin FROM pg_inherits
    UNION ALL SELECT seqrelid, xmin FROM pg_sequence
    UNION ALL SELECT tgrelid, xmin FROM pg_trigger WHERE NOT tgisinternal
    UNION ALL SELECT ev_class, xmin FROM pg_rewrite WHERE ev_class >= 16384
    UNION ALL SELECT polrelid, xmin FROM pg_policy
    UNION ALL
    SELECT CASE deptype WHEN 'e' THEN 1::oid ELSE objid END, xmin FROM pg_depend
    WHERE deptype = 'e' OR (deptype = 'a' AND classid = 'pg_class'::regclass AND objid >= 16384)
    UNION ALL
    SELECT CASE classoid WHEN 'pg_class'::regclass THEN objoid ELSE 1::oid END, xmin FROM pg_description
    WHERE objoid >= 16384 OR classoid = 'pg_namespace'::regclass
    UNION ALL SELECT 1::oid, xmin FROM pg_namespace WHERE nspname !~ '^pg_'
    UNION ALL SELECT 1::oid, xmin FROM pg_type WHERE oid >= 16384 AND typrelid = 0 AND typelem = 0
    UNION ALL SELECT 1::oid, xmin FROM pg_enum
    UNION ALL SELECT 1::oid, xmin FROM pg_extension
    UNION ALL SELECT 1::oid, xmin FROM pg_authid WHERE oid >= 16384
    UNION ALL SELECT 0::oid, xmin FROM pg_proc WHERE oid >= 16384
    UNION ALL SELECT 0::oid, xmin FROM pg_auth_members
    UNION ALL SELECT 0::oid, xmin FROM pg_cast
    UNION ALL SELECT 0::oid, xmin FROM pg_collation WHERE oid >= 16384
    UNION ALL SELECT 0::oid, xmin FROM pg_database
    UNION ALL SELECT 0::oid, xmin FROM pg_db_role_setting
    UNION ALL SELECT 0::oid, xmin FROM pg_default_acl
    UNION ALL SELECT 0::oid, xmin FROM pg_event_trigger
    UNION ALL SELECT 0::oid, xmin FROM pg_foreign_server
    UNION ALL SELECT 0::oid, xmin FROM pg_operator WHERE oid >= 16384
    UNION ALL SELECT 0::oid, xmin FROM pg_publication
    UNION ALL SELECT 0::oid, xmin FROM pg_publication_rel
    UNION ALL SELECT 0::oid, xmin FROM pg_statistic_ext
    UNION ALL SELECT 0::oid, xmin FROM pg_ts_config
) versions (relation, xmin)
GROUP BY relation
