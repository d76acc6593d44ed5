//! Running init scripts in a container's own database, when they create the one that is served.
//!
//! The engine needs the served database between any two steps. So an empty one stands in for it, and is taken away for
//! each step until a script has created the real one.

use pg_runtime::{ConnectionInfo, quote_identifier, quote_literal};
use stage::{Applied, Result};

/// Gives a query for each catalog of objects, which finds those that were made after `initdb`. The collations that
/// pgstrata has added stand in `pg_catalog`.
const OBJECT_QUERIES: &str = "SELECT pg_catalog.format('SELECT FROM pg_catalog.%I WHERE oid >= 16384', relname)
        || CASE relname WHEN 'pg_collation' THEN ' AND collnamespace <> 11' ELSE '' END
    FROM pg_catalog.pg_class JOIN pg_catalog.pg_attribute ON attrelid = pg_class.oid AND attname = 'oid'
    WHERE relnamespace = 11 AND relkind = 'r' AND NOT relisshared";
const STAND_IN_COMMENT: &str = "pgstrata: no init script has created this database yet";

#[derive(Clone, Copy)]
pub(super) struct Position {
    pub(super) is_first: bool,
    pub(super) is_last: bool,
}

pub(super) fn run_in(
    database: &str,
    server: &ConnectionInfo,
    position: Position,
    step: impl FnOnce(&ConnectionInfo) -> Result<Applied>,
) -> Result<Applied> {
    let connection_to = |name: &str| {
        let mut connection = server.clone();
        connection.endpoint.database = name.into();
        connection
    };
    // A session that stayed open would keep a script from copying its database.
    let maintenance = connection_to("postgres");
    let execute = |sql: String| maintenance.connect_with_defaults()?.execute(&sql);
    let comment_of = |name: &str| {
        let query = format!(
            "SELECT pg_catalog.shobj_description(oid, 'pg_database') FROM pg_catalog.pg_database WHERE datname = {}",
            quote_literal(name)
        );
        Ok::<_, pg_runtime::Error>(maintenance.connect_with_defaults()?.query(&query)?.into_iter().flatten().next())
    };
    let (name, quoted) = (&server.endpoint.database, quote_identifier(&server.endpoint.database));
    if position.is_first && comment_of(database)?.is_none() {
        execute(format!("CREATE DATABASE {}", quote_identifier(database)))?;
    }
    // A new cluster has it empty and unmarked. The step may also be run on a user's database.
    if (position.is_first || comment_of(name)?.flatten().as_deref() == Some(STAND_IN_COMMENT)) && is_empty(server)? {
        execute(format!("DROP DATABASE {quoted}"))?;
    }
    let applied = step(&connection_to(database));
    if comment_of(name)?.is_none() {
        execute(format!("CREATE DATABASE {quoted}"))?;
        if !position.is_last {
            execute(format!("COMMENT ON DATABASE {quoted} IS {}", quote_literal(STAND_IN_COMMENT)))?;
        }
    }
    applied
}

fn is_empty(server: &ConnectionInfo) -> pg_runtime::Result<bool> {
    let client = server.connect_with_defaults()?;
    let queries: Vec<_> = client.query(OBJECT_QUERIES)?.into_iter().flatten().flatten().collect();
    Ok(client.query(&format!("{} LIMIT 1", queries.join(" UNION ALL ")))?.is_empty())
}
