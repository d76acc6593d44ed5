-- The session's temporary objects. Each row has a description, and a name by which a statement can notice the object,
-- or null if any statement may.
WITH temporary AS (
    SELECT classid, objid, o.type || ' ' || pg_catalog.regexp_replace(o.identity, '^pg_temp[_0-9]*\.', '') AS what
    FROM pg_catalog.pg_depend, pg_catalog.pg_identify_object(classid, objid, 0) AS o
    WHERE refclassid = 'pg_catalog.pg_namespace'::pg_catalog.regclass AND refobjid = pg_catalog.pg_my_temp_schema()
), parts AS (
    -- With their indexes, defaults, triggers and row types, and whatever else needs them.
    WITH RECURSIVE part (classid, objid, what) AS (
        SELECT * FROM temporary
        UNION
        SELECT d.classid, d.objid, what FROM part p
        JOIN pg_catalog.pg_depend d ON (refclassid, refobjid) = (p.classid, p.objid)
    )
    SELECT * FROM part
), neighbours AS (
    -- A statement that drops or changes one of these is held up by the temporary object.
    SELECT * FROM parts
    UNION
    SELECT refclassid, refobjid, what FROM parts JOIN pg_catalog.pg_depend USING (classid, objid)
    WHERE refobjid >= 16384 AND refclassid <> 'pg_catalog.pg_namespace'::pg_catalog.regclass
), named AS (
    -- The first part of an address is the schema, unless it is the only one.
    SELECT what, coalesce(object_names[2], object_names[1]) AS name
    FROM neighbours, pg_catalog.pg_identify_object_as_address(classid, objid, 0)
    UNION
    SELECT what, 'pg_my_temp_schema' FROM temporary
    UNION
    SELECT what, extname::text FROM neighbours JOIN pg_catalog.pg_depend USING (classid, objid)
         JOIN pg_catalog.pg_extension e ON e.oid = refobjid WHERE deptype = 'e'
    UNION
    SELECT what, rolname::text FROM parts JOIN pg_catalog.pg_shdepend USING (classid, objid)
         JOIN pg_catalog.pg_roles r ON r.oid = refobjid
    UNION
    SELECT what, 'lastval' FROM temporary WHERE what LIKE 'sequence %'
    UNION
    -- Such a trigger would fire when the remains of the object are cleared away.
    SELECT what, NULL FROM temporary, pg_catalog.pg_event_trigger WHERE evtenabled IN ('A', 'R')
)
SELECT 'the temporary ' || what, name FROM named
