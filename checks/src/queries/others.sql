-- The objects that are part of no relation.
SELECT 0::oid, 'pg_namespace', oid, 0, NULL, 'owner ' || nspowner::regrole, nspacl, acldefault('n', nspowner)
FROM pg_namespace WHERE nspname !~ '^pg_' AND (oid >= 16384 OR nspname = 'public')
UNION ALL
SELECT 0, 'pg_constraint', oid, 0, 'constraint', pg_get_constraintdef(oid), NULL, NULL
FROM pg_constraint WHERE oid >= 16384 AND conrelid = 0 AND contype <> 'n'
UNION ALL
SELECT 0, 'pg_proc', oid, 0, NULL,
    concat_ws(' ', CASE WHEN prokind <> 'a' THEN pg_get_functiondef(oid) END, 'owner ' || proowner::regrole),
    proacl, acldefault('f', proowner)
FROM pg_proc p
WHERE oid >= 16384 AND pronamespace <> pg_my_temp_schema() AND NOT pg_is_other_temp_schema(pronamespace)
    -- An extension can have thousands, which take long to describe.
    AND NOT EXISTS (SELECT FROM pg_depend WHERE (classid, objid, deptype) = ('pg_proc'::regclass, p.oid, 'e'))
UNION ALL
SELECT 0, 'pg_type', oid, 0, NULL, concat_ws(' ', format_type(nullif(typbasetype, 0), typtypmod),
    CASE WHEN typnotnull THEN 'not null' END, 'default ' || typdefault,
    (SELECT array_agg(enumlabel ORDER BY enumsortorder) FROM pg_enum WHERE enumtypid = t.oid)),
    typacl, acldefault('T', typowner)
FROM pg_type t
WHERE oid >= 16384 AND (typtype IN ('d', 'e', 'r') OR typrelid IN (SELECT oid FROM pg_class WHERE relkind = 'c'))
UNION ALL
SELECT 0, catalog, oid, 0, NULL, definition, NULL, NULL FROM (
    SELECT 'pg_event_trigger', oid, concat_ws(' ', evtevent, evttags, evtfoid::regproc) FROM pg_event_trigger
    UNION ALL SELECT 'pg_extension', oid, extversion || ' in ' || extnamespace::regnamespace FROM pg_extension
    UNION ALL SELECT 'pg_default_acl', oid, defaclacl::text FROM pg_default_acl
    UNION ALL SELECT 'pg_statistic_ext', oid, pg_get_statisticsobjdef(oid) FROM pg_statistic_ext
    UNION ALL
    SELECT 'pg_authid', oid, concat_ws(' ', CASE WHEN rolsuper THEN 'superuser' END,
        CASE WHEN rolcanlogin THEN 'login' END, CASE WHEN rolcreatedb THEN 'createdb' END,
        CASE WHEN rolcreaterole THEN 'createrole' END, CASE WHEN rolbypassrls THEN 'bypassrls' END,
        (SELECT 'in ' || string_agg(roleid::regrole::text, ', ' ORDER BY roleid::regrole::text)
         FROM pg_auth_members WHERE member = r.oid))
    FROM pg_roles r
    -- These are compared by name only.
    UNION ALL SELECT 'pg_cast', oid, '' FROM pg_cast
    UNION ALL SELECT 'pg_collation', oid, '' FROM pg_collation
    UNION ALL SELECT 'pg_database', oid, '' FROM pg_database WHERE datname <> current_database()
    UNION ALL SELECT 'pg_operator', oid, '' FROM pg_operator
    UNION ALL SELECT 'pg_foreign_server', oid, '' FROM pg_foreign_server
    UNION ALL SELECT 'pg_publication', oid, '' FROM pg_publication
    UNION ALL SELECT 'pg_publication_rel', oid, '' FROM pg_publication_rel
    UNION ALL SELECT 'pg_ts_config', oid, '' FROM pg_ts_config
) simple (catalog, oid, definition)
WHERE oid >= 16384
