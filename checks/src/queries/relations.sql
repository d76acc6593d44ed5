-- The relations whose OID meets the condition $wanted, with their parts.
SELECT oid, 'pg_class', oid, 0, NULL, concat_ws(' ',
    CASE WHEN relkind IN ('v', 'm') THEN pg_get_viewdef(oid) WHEN relkind IN ('i', 'I') THEN pg_get_indexdef(oid) END,
    (SELECT 'invalid' FROM pg_index WHERE indexrelid = c.oid AND NOT indisvalid),
    CASE WHEN relkind NOT IN ('i', 'I') THEN 'owner ' || relowner::regrole END,
    CASE WHEN relpersistence = 'u' THEN 'unlogged' END, CASE WHEN relrowsecurity THEN 'row security' END,
    CASE WHEN relforcerowsecurity THEN 'forced row security' END,
    CASE WHEN relkind IN ('r', 'p') THEN 'replica identity ' || nullif(relreplident::text, 'd') END,
    'partition by ' || pg_get_partkeydef(oid), pg_get_expr(relpartbound, oid),
    (SELECT array_agg(option ORDER BY option) FROM unnest(reloptions) option),
    (SELECT 'inherits ' || string_agg(inhparent::regclass::text, ', ' ORDER BY inhseqno)
     FROM pg_inherits WHERE inhrelid = c.oid),
    (SELECT concat_ws(' ', seqtypid::regtype, 'from', seqstart, 'by', seqincrement, 'within', seqmin, seqmax,
                      'cache', seqcache, CASE WHEN seqcycle THEN 'cycle' END,
                      (SELECT 'owned by ' || (pg_identify_object(refclassid, refobjid, refobjsubid)).identity
                       FROM pg_depend
                       WHERE (classid, objid, deptype) = ('pg_class'::regclass, seqrelid, 'a') AND refobjsubid > 0))
     FROM pg_sequence WHERE seqrelid = c.oid)),
    relacl, acldefault(CASE relkind WHEN 'S' THEN 's' ELSE 'r' END::"char", relowner)
FROM pg_class c
WHERE oid $wanted AND relkind NOT IN ('t', 'c') AND relpersistence <> 't' AND relnamespace <> 'pg_toast'::regnamespace
UNION ALL
SELECT attrelid, 'pg_class', attrelid, attnum, 'column', concat_ws(' ', format_type(atttypid, atttypmod),
    (SELECT 'collate ' || quote_ident(collname) FROM pg_collation WHERE oid = attcollation AND collname <> 'default'),
    CASE WHEN attnotnull THEN 'not null' END,
    CASE attidentity WHEN 'a' THEN 'always identity' WHEN 'd' THEN 'identity' END,
    CASE WHEN attgenerated = '' THEN 'default ' ELSE 'generated ' END || pg_get_expr(adbin, adrelid),
    'statistics ' || nullif(attstattarget, -1)),
    attacl, NULL
FROM pg_attribute JOIN pg_class c ON c.oid = attrelid LEFT JOIN pg_attrdef ON (adrelid, adnum) = (attrelid, attnum)
WHERE attrelid $wanted AND attnum > 0 AND NOT attisdropped AND relkind IN ('r', 'p', 'f', 'c') AND relpersistence <> 't'
UNION ALL
SELECT conrelid, 'pg_constraint', k.oid, 0, 'constraint', pg_get_constraintdef(k.oid), NULL, NULL
FROM pg_constraint k JOIN pg_class c ON c.oid = conrelid
WHERE conrelid $wanted AND contype <> 'n' AND relpersistence <> 't'
UNION ALL
SELECT tgrelid, 'pg_trigger', oid, 0, NULL,
    concat_ws(' ', pg_get_triggerdef(oid), 'mode ' || nullif(tgenabled::text, 'O')), NULL, NULL
FROM pg_trigger WHERE tgrelid $wanted AND NOT tgisinternal
UNION ALL
SELECT ev_class, 'pg_rewrite', oid, 0, NULL, pg_get_ruledef(oid), NULL, NULL
FROM pg_rewrite WHERE ev_class $wanted AND rulename <> '_RETURN'
UNION ALL
SELECT polrelid, 'pg_policy', oid, 0, NULL, concat_ws(' ', polcmd, polpermissive, polroles::regrole[],
    'using ' || pg_get_expr(polqual, polrelid), 'check ' || pg_get_expr(polwithcheck, polrelid)), NULL, NULL
FROM pg_policy WHERE polrelid $wanted
