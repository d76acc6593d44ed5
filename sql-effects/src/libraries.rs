//! What is known of the libraries and interpreters that the server can run. Any other may do anything.

/// The starts of the names of libraries that stay inside the cluster, and keep nothing from one call to the next, or
/// only in settings.
const STATELESS_LIBRARY_PREFIXES: [&str; 26] = [
    "_int",
    "address_standardizer",
    "autoinc",
    "bloom",
    "btree_g",
    "citext",
    "cube",
    "dict_",
    "earthdistance",
    "fuzzystrmatch",
    "hstore",
    "insert_username",
    "ltree",
    "moddatetime",
    "pg_stat_statements",
    "pg_trgm",
    "pgcrypto",
    "pgxml",
    "plpgsql",
    "postgis",
    "refint",
    "seg",
    "tablefunc",
    "unaccent",
    "uuid-ossp",
    "vector",
];
/// The same for those that stay inside, but may keep something.
const OTHER_INSIDE_PREFIXES: [&str; 19] = [
    "amcheck",
    "citus",
    "h3",
    "hll",
    "ip4r",
    "isn",
    "libpgrouting",
    "pageinspect",
    "pg_bigm",
    "pg_cron",
    "pg_hashids",
    "pg_ivm",
    "pg_prewarm",
    "pg_uuidv7",
    "pgaudit",
    "pgstattuple",
    "roaringbitmap",
    "semver",
    "timescaledb",
];
/// The languages among these are the trusted ones.
const OTHER_INSIDE_NAMES: [&str; 7] = ["age", "lo", "plperl", "pltcl", "plv8", "rum", "tcn"];

pub(crate) fn is_stateless(library: &str) -> bool {
    STATELESS_LIBRARY_PREFIXES.iter().any(|start| library.starts_with(start))
}

/// Whether it uses no file, program or server other than the cluster's own.
pub(crate) fn stays_inside(library: &str) -> bool {
    is_stateless(library)
        || OTHER_INSIDE_NAMES.contains(&library)
        || OTHER_INSIDE_PREFIXES.iter().any(|start| library.starts_with(start))
}
