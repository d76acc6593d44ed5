-- Each table, materialised view and sequence of the database, with what a rewind has to know of it.
SELECT CASE WHEN c.relisshared THEN 0 ELSE (SELECT oid FROM pg_database WHERE datname = current_database()) END,
       pg_relation_filenode(c.oid),
       format('%I.%I', n.nspname, c.relname),
       c.relpersistence = 'u',
       CASE
           WHEN c.relname IN ('pg_statistic', 'pg_statistic_ext_data') AND n.nspname = 'pg_catalog' THEN 'statistics'
           -- Large objects are rows like any other.
           WHEN c.relname NOT IN ('pg_largeobject', 'pg_largeobject_metadata') AND n.nspname = 'pg_catalog' THEN 'catalog'
           WHEN c.relkind = 'S' AND s.seqcache = 1 THEN 'sequence'
           WHEN c.relkind = 'S' AND EXISTS (SELECT FROM pg_event_trigger WHERE evtenabled IN ('A', 'R'))
               THEN 'cached sequence with trigger'
           WHEN c.relkind = 'S' THEN 'cached sequence'
           WHEN a.amhandler <> 'heap_tableam_handler'::regproc THEN 'other storage'
           WHEN EXISTS (SELECT FROM pg_trigger WHERE tgrelid = c.oid AND tgenabled IN ('A', 'R'))
               OR EXISTS (SELECT FROM pg_rewrite WHERE ev_class = c.oid AND ev_enabled IN ('A', 'R'))
               THEN 'table with trigger'
           ELSE 'table'
       END,
       (SELECT coalesce(string_agg(quote_ident(attname), ', ' ORDER BY attnum), '')
        FROM pg_attribute
        WHERE attrelid = c.oid AND attnum > 0 AND NOT attisdropped AND attgenerated = '')
FROM pg_class c
JOIN pg_namespace n ON n.oid = c.relnamespace
LEFT JOIN pg_sequence s ON s.seqrelid = c.oid
LEFT JOIN pg_am a ON a.oid = c.relam
WHERE c.relkind IN ('r', 'm', 'S') AND c.relpersistence <> 't'
