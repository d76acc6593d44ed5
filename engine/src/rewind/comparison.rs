//! Asking the server which relations differ from the state's.

use pg_runtime::Client;

use super::obstacle::{Obstacle, value};
use super::relations::Relation;
use super::wal::{RowWrites, row_id_array};

pub(super) struct WrittenTable<'a> {
    pub(super) relation: &'a Relation,
    pub(super) writes: &'a RowWrites,
}

/// The relations in which a write has had a lasting effect. It has none if it was rolled back, or if a row was created
/// and deleted again, as for a temporary table that is gone.
pub(super) fn differing<'a>(client: &Client, tables: &[WrittenTable<'a>]) -> Result<Vec<&'a Relation>, Obstacle> {
    let queries = tables.iter().map(|WrittenTable { relation: Relation { name, .. }, writes }| {
        // The server keeps the schema that it has made for a session's temporary tables.
        let counts = if name == "pg_catalog.pg_namespace" { "nspname !~ '^pg_(toast_)?temp_'" } else { "true" };
        format!(
            "SELECT EXISTS (SELECT FROM ONLY {name} WHERE ctid = ANY ({}) AND {counts})
                 OR (SELECT count(*) FROM ONLY {name} WHERE ctid = ANY ({}) AND {counts}) < {}",
            row_id_array(&writes.created),
            row_id_array(&writes.removed),
            writes.removed.len()
        )
    });
    let answers = tables.iter().zip(query_all(client, queries)?);
    Ok(answers.filter(|(_, differs)| differs == "t").map(|(table, _)| table.relation).collect())
}

/// The present fingerprints of unlogged relations.
pub(super) fn fingerprints(client: &Client, relations: &[&Relation]) -> Result<Vec<String>, Obstacle> {
    query_all(client, relations.iter().map(|relation| relation.fingerprint_query()))
}

/// Runs queries that give one value each, in one round trip.
fn query_all(client: &Client, queries: impl Iterator<Item = String>) -> Result<Vec<String>, Obstacle> {
    let queries: Vec<_> = queries.collect();
    if queries.is_empty() {
        return Ok(Vec::new());
    }
    client.query_each(&queries.join(";\n"))?.iter().map(|rows| value(&rows.concat(), 0)).collect()
}
