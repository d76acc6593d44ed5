-- The settings of roles and databases, in the columns of describe.sql.
SELECT 0::oid, 'pg_db_role_setting', 0::oid, 0, 'setting',
    concat_ws(' ', nullif(setrole, 0)::regrole, 'in ' || quote_ident(datname), split_part(line, '=', 1)), line, NULL
FROM pg_db_role_setting LEFT JOIN pg_database d ON d.oid = setdatabase CROSS JOIN unnest(setconfig) line
