//! Reading Liquibase's history tables from a running server.

use liquibase_bridge::HistoryTable;
use pg_runtime::{Client, ConnectionInfo, quote_literal};
use serde::{Deserialize, Serialize};

use crate::error::Result;
use crate::job::Job;
use crate::resolve::Resolution;

pub(crate) type History = Vec<TableHistory>;

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct TableHistory {
    pub(crate) table: HistoryTable,
    pub(crate) rows: Vec<HistoryRow>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct HistoryRow {
    /// `file::id::author`
    pub(crate) changeset: String,
    pub(crate) checksum: Option<String>,
}

impl Job<'_, '_> {
    /// Reads the recipe's tables, and those of an `earlier` reading, which another branch may have had.
    pub(crate) fn read_history(
        &self,
        connection: &ConnectionInfo,
        resolution: &Resolution,
        earlier: &History,
    ) -> Result<History> {
        let mut tables: Vec<&HistoryTable> = Vec::new();
        let planned = resolution.stages.iter().filter_map(|stage| stage.plan.history_table.as_ref());
        for table in planned.chain(earlier.iter().map(|history| &history.table)) {
            if !tables.contains(&table) {
                tables.push(table);
            }
        }
        let mut client = connection.connect_with_defaults()?;
        client.cancel_with(&self.host.cancel);
        tables.into_iter().map(|table| Ok(TableHistory { table: table.clone(), rows: rows(&client, table)? })).collect()
    }
}

fn rows(client: &Client, table: &HistoryTable) -> Result<Vec<HistoryRow>> {
    let Some(table) = find(client, table.schema.as_deref(), &table.name)? else { return Ok(Vec::new()) };
    let query =
        format!("SELECT filename || '::' || id || '::' || author, md5sum FROM {table} ORDER BY orderexecuted, 1");
    let row = |mut columns: pg_runtime::Row| {
        let checksum = columns.pop().flatten();
        HistoryRow { changeset: columns.pop().flatten().unwrap_or_default(), checksum }
    };
    Ok(client.query(&query)?.into_iter().map(row).collect())
}

/// Frees the changelog lock that an application left when it died. No one else may be connected.
pub(crate) fn release_lock(connection: &ConnectionInfo, table: &HistoryTable) -> Result<()> {
    let client = connection.connect_with_defaults()?;
    if let Some(table) = find(&client, table.schema.as_deref(), &table.lock_name)? {
        client
            .execute(&format!("UPDATE {table} SET locked = false, lockgranted = NULL, lockedby = NULL WHERE locked"))?;
    }
    Ok(())
}

/// The table's name as SQL. Liquibase quotes some names and leaves others to be folded, so any case will do.
fn find(client: &Client, schema: Option<&str>, name: &str) -> Result<Option<String>> {
    let name = quote_literal(name);
    let wanted_schema = schema.map_or("NULL".into(), quote_literal);
    let found = client.query(&format!(
        "SELECT pg_catalog.format('%I.%I', nspname, relname)
         FROM pg_catalog.pg_class c JOIN pg_catalog.pg_namespace n ON n.oid = relnamespace
         WHERE lower(relname) = lower({name}) AND relkind IN ('r', 'p', 'v')
           AND coalesce(lower(nspname) = lower({wanted_schema}), pg_catalog.pg_table_is_visible(c.oid))
         ORDER BY nspname = {wanted_schema} DESC, relname = lower({name}) DESC LIMIT 1"
    ))?;
    Ok(found.into_iter().flatten().flatten().next())
}
