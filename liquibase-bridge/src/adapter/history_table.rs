//! Liquibase's own tables on a running server.

use pg_runtime::{Client, quote_literal};
use stage::{HistoryRow, HistoryTable, Result};

pub(super) fn rows(client: &Client, table: &HistoryTable) -> Result<Vec<HistoryRow>> {
    let Some(table) = find(client, table.schema.as_deref(), &table.name)? else { return Ok(Vec::new()) };
    let query =
        format!("SELECT filename || '::' || id || '::' || author, md5sum FROM {table} ORDER BY orderexecuted, 1");
    let row = |mut columns: pg_runtime::Row| {
        let checksum = columns.pop().flatten();
        HistoryRow { changeset: columns.pop().flatten().unwrap_or_default(), checksum }
    };
    Ok(client.query(&query)?.into_iter().map(row).collect())
}

pub(super) fn release_lock(client: &Client, table: &HistoryTable) -> Result<()> {
    if let Some(table) = find(client, table.schema.as_deref(), &table.lock_name)? {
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
