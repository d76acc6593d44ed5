//! All that a database holds, as lines that can be compared. It shares no code with the product's own `diff`.

use pg_runtime::{Client, Endpoint};

/// What `initdb` makes has lower ids.
const USERS: &str = "oid >= 16384";
const CATALOGS: [(&str, &str); 11] = [
    ("pg_namespace", "nspname, nspowner::regrole, nspacl"),
    ("pg_class", "oid::regclass, relkind, relpersistence, relowner::regrole, relacl, reloptions, obj_description(oid)"),
    ("pg_constraint", "conrelid::regclass, conname, pg_get_constraintdef(oid)"),
    ("pg_attrdef", "adrelid::regclass, adnum, pg_get_expr(adbin, adrelid)"),
    ("pg_rewrite", "pg_get_ruledef(oid)"),
    ("pg_trigger", "CASE WHEN NOT tgisinternal THEN pg_get_triggerdef(oid) END"),
    ("pg_proc", "oid::regprocedure, prosrc, proconfig, proowner::regrole"),
    ("pg_enum", "enumtypid::regtype, enumlabel, enumsortorder"),
    ("pg_extension", "extname, extversion"),
    ("pg_roles", "rolname, rolsuper, rolcanlogin"),
    ("pg_database", "datname, datdba::regrole, encoding, datcollate"),
];
const OTHERS: [&str; 4] = [
    "SELECT attrelid::regclass, attnum, attname, format_type(atttypid, atttypmod), attnotnull, attidentity,
            col_description(attrelid, attnum)
     FROM pg_attribute JOIN pg_class c ON c.oid = attrelid WHERE c.oid >= 16384 AND attnum > 0 AND relkind <> 'i' AND relkind <> 't'",
    "SELECT indexdef FROM pg_indexes WHERE schemaname <> 'pg_catalog'",
    "SELECT * FROM pg_sequences",
    "SELECT (SELECT datname FROM pg_database WHERE oid = setdatabase), setrole::regrole, setconfig FROM pg_db_role_setting",
];

pub(crate) fn take(endpoint: &Endpoint) -> Vec<String> {
    let client = Client::connect(endpoint).unwrap();
    client.execute("SET ROLE NONE; SET search_path = pg_catalog; SET TimeZone = UTC").unwrap();
    let tables = format!(
        "SELECT format('SELECT %L, to_jsonb(t.*) - ''dateexecuted'' - ''deployment_id'' FROM ONLY %1$s t', oid::regclass)
         FROM pg_class WHERE {USERS} AND relkind = 'r'"
    );
    let mut queries: Vec<String> = client.query(&tables).unwrap().into_iter().flatten().flatten().collect();
    queries.extend(
        CATALOGS.map(|(catalog, columns)| format!("SELECT '{catalog}', {columns} FROM {catalog} WHERE {USERS}")),
    );
    queries.extend(OTHERS.map(Into::into));
    let rows = queries.iter().flat_map(|query| client.query(query).unwrap());
    // These are named after an id, or after the slot that a session happened to get.
    let mut lines: Vec<_> = rows
        .map(|row| format!("{row:?}"))
        .filter(|line| !line.contains("pg_toast") && !line.contains("pg_temp_"))
        .collect();
    lines.sort();
    lines
}

#[track_caller]
pub(crate) fn assert_same(served: &[String], plain: &[String]) {
    let only_in =
        |one: &[String], other: &[String]| one.iter().filter(|line| !other.contains(line)).cloned().collect::<Vec<_>>();
    assert!(served == plain, "only served: {:#?}\nonly plain: {:#?}", only_in(served, plain), only_in(plain, served));
}
