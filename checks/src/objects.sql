-- Each object that initdb has not made and that belongs to no extension: its kind, its name and its definition.
WITH described (catalog, id, part, kind, definition) AS (
    SELECT 'pg_namespace', oid, 0, NULL, concat_ws(' ', 'owner ' || nspowner::regrole, nspacl)
    FROM pg_namespace WHERE nspname !~ '^pg_'
    UNION ALL
    SELECT 'pg_class', oid, 0, NULL, concat_ws(' ',
        CASE WHEN relkind IN ('v', 'm') THEN pg_get_viewdef(oid) WHEN relkind IN ('i', 'I') THEN pg_get_indexdef(oid) END,
        CASE WHEN relkind NOT IN ('i', 'I') THEN 'owner ' || relowner::regrole END,
        CASE WHEN relpersistence = 'u' THEN 'unlogged' END, CASE WHEN relrowsecurity THEN 'row security' END,
        'partition by ' || pg_get_partkeydef(oid), pg_get_expr(relpartbound, oid), reloptions, relacl,
        (SELECT 'inherits ' || string_agg(inhparent::regclass::text, ', ' ORDER BY inhseqno)
         FROM pg_inherits WHERE inhrelid = c.oid),
        (SELECT concat_ws(' ', seqtypid::regtype, 'from', seqstart, 'by', seqincrement, 'within', seqmin, seqmax,
                          'cache', seqcache, CASE WHEN seqcycle THEN 'cycle' END, 'at ' || pg_sequence_last_value(seqrelid))
         FROM pg_sequence WHERE seqrelid = c.oid))
    FROM pg_class c
    WHERE relkind NOT IN ('t', 'c') AND relpersistence <> 't' AND relnamespace <> 'pg_toast'::regnamespace
    UNION ALL
    SELECT 'pg_class', attrelid, attnum, 'column', concat_ws(' ', format_type(atttypid, atttypmod),
        (SELECT 'collate ' || quote_ident(collname) FROM pg_collation WHERE oid = attcollation AND collname <> 'default'),
        CASE WHEN attnotnull THEN 'not null' END,
        CASE attidentity WHEN 'a' THEN 'always identity' WHEN 'd' THEN 'identity' END,
        CASE WHEN attgenerated = '' THEN 'default ' ELSE 'generated ' END || pg_get_expr(adbin, adrelid), attacl)
    FROM pg_attribute JOIN pg_class c ON c.oid = attrelid LEFT JOIN pg_attrdef ON (adrelid, adnum) = (attrelid, attnum)
    WHERE attnum > 0 AND NOT attisdropped AND relkind IN ('r', 'p', 'f', 'c') AND relpersistence <> 't'
    UNION ALL
    SELECT 'pg_constraint', oid, 0, 'constraint', pg_get_constraintdef(oid) FROM pg_constraint WHERE contype <> 'n'
    UNION ALL
    SELECT 'pg_proc', oid, 0, NULL, concat_ws(' ', CASE WHEN prokind <> 'a' THEN pg_get_functiondef(oid) END,
        'owner ' || proowner::regrole, proacl)
    FROM pg_proc WHERE oid >= 16384
    UNION ALL
    SELECT 'pg_type', oid, 0, NULL, concat_ws(' ', format_type(nullif(typbasetype, 0), typtypmod),
        CASE WHEN typnotnull THEN 'not null' END, 'default ' || typdefault,
        (SELECT array_agg(enumlabel ORDER BY enumsortorder) FROM pg_enum WHERE enumtypid = t.oid), typacl)
    FROM pg_type t
    WHERE typtype IN ('d', 'e', 'r') OR EXISTS (SELECT FROM pg_class WHERE oid = typrelid AND relkind = 'c')
    UNION ALL
    SELECT 'pg_trigger', oid, 0, NULL, concat_ws(' ', pg_get_triggerdef(oid), 'mode ' || nullif(tgenabled::text, 'O'))
    FROM pg_trigger WHERE NOT tgisinternal
    UNION ALL
    SELECT 'pg_event_trigger', oid, 0, NULL, concat_ws(' ', evtevent, evttags, evtfoid::regproc) FROM pg_event_trigger
    UNION ALL
    SELECT 'pg_rewrite', oid, 0, NULL, pg_get_ruledef(oid) FROM pg_rewrite WHERE rulename <> '_RETURN'
    UNION ALL
    SELECT 'pg_policy', oid, 0, NULL, concat_ws(' ', polcmd, polpermissive, polroles::regrole[],
        'using ' || pg_get_expr(polqual, polrelid), 'check ' || pg_get_expr(polwithcheck, polrelid))
    FROM pg_policy
    UNION ALL
    SELECT 'pg_extension', oid, 0, NULL, extversion || ' in ' || extnamespace::regnamespace FROM pg_extension
    UNION ALL
    SELECT 'pg_default_acl', oid, 0, NULL, defaclacl::text FROM pg_default_acl
    UNION ALL
    SELECT 'pg_authid', oid, 0, NULL, concat_ws(' ', CASE WHEN rolsuper THEN 'superuser' END,
        CASE WHEN rolcanlogin THEN 'login' END, CASE WHEN rolcreatedb THEN 'createdb' END,
        CASE WHEN rolcreaterole THEN 'createrole' END, CASE WHEN rolbypassrls THEN 'bypassrls' END,
        (SELECT 'in ' || string_agg(roleid::regrole::text, ', ' ORDER BY roleid::regrole::text)
         FROM pg_auth_members WHERE member = r.oid))
    FROM pg_roles r
    -- These are compared by name only.
    UNION ALL
    SELECT catalog, oid, 0, NULL, '' FROM (
        SELECT 'pg_cast', oid FROM pg_cast UNION ALL SELECT 'pg_collation', oid FROM pg_collation
        UNION ALL SELECT 'pg_database', oid FROM pg_database UNION ALL SELECT 'pg_operator', oid FROM pg_operator
        UNION ALL SELECT 'pg_foreign_server', oid FROM pg_foreign_server
        UNION ALL SELECT 'pg_publication', oid FROM pg_publication
        UNION ALL SELECT 'pg_statistic_ext', oid FROM pg_statistic_ext
        UNION ALL SELECT 'pg_ts_config', oid FROM pg_ts_config) named (catalog, oid)
    WHERE NOT (catalog = 'pg_database' AND oid = (SELECT oid FROM pg_database WHERE datname = current_database()))
)
SELECT coalesce(kind, identified.type), identified.identity, concat_ws(' ', definition, 'comment ' || quote_literal(description))
FROM described
    CROSS JOIN pg_identify_object(catalog::regclass, id, part) identified
    LEFT JOIN pg_description ON (classoid, objoid, objsubid) = (catalog::regclass, id, part)
WHERE (id >= 16384 OR identified.identity = 'public')
    AND NOT EXISTS (SELECT FROM pg_depend WHERE (classid, objid, deptype) = (catalog::regclass, id, 'e'))
UNION ALL
SELECT 'setting', concat_ws(' ', nullif(setrole, 0)::regrole, 'in ' || quote_ident(datname), split_part(line, '=', 1)), line
FROM pg_db_role_setting LEFT JOIN pg_database d ON d.oid = setdatabase CROSS JOIN unnest(setconfig) line
