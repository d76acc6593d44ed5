-- Each object that initdb has not made and that belongs to no extension. The objects come from relations.sql and
-- others.sql. `relation` is the table, index, view or sequence that an object is part of, or else 0.
WITH described (relation, catalog, id, part, kind, definition, privileges, default_privileges) AS (
    $objects
)
SELECT relation, catalog, id, part, coalesce(kind, identified.type), identified.identity,
    concat_ws(' ', nullif(definition, ''),
        -- Privileges that were granted and revoked again are the same as none.
        CASE WHEN privileges IS NOT NULL THEN nullif(
            ARRAY(SELECT unnest(privileges)::text ORDER BY 1), ARRAY(SELECT unnest(default_privileges)::text ORDER BY 1)
        ) END,
        'comment ' || quote_literal(description)),
    CASE WHEN identified.type IN ('table', 'sequence') THEN pg_relation_filepath(id) END
FROM described
    CROSS JOIN pg_identify_object(catalog::regclass, id, part) identified
    LEFT JOIN pg_description ON (classoid, objoid, objsubid) = (catalog::regclass, id, part)
WHERE NOT EXISTS (SELECT FROM pg_depend WHERE (classid, objid, deptype) = (catalog::regclass, id, 'e'))
