//! The SQLite tables, and the reading and writing of one record.

use std::path::Path;

use journal::Position;
use rusqlite::types::Type;
use rusqlite::{Connection, OpenFlags, OptionalExtension, Params, Row, params};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::model::ref_key;
use crate::{Instance, Ref, Result, State, Summary, Tombstone, Work};

pub(super) const SCHEMA: &str = "
    DROP TABLE IF EXISTS states;
    DROP TABLE IF EXISTS items;
    CREATE TABLE states (id TEXT PRIMARY KEY, key TEXT NOT NULL, parent TEXT, record TEXT NOT NULL);
    CREATE INDEX states_by_key ON states (key);
    CREATE INDEX states_by_parent ON states (parent);
    CREATE INDEX user_made_states ON states (id) WHERE record ->> '$.step.hash' = '';
    CREATE TABLE items (kind TEXT, name TEXT, record TEXT NOT NULL, PRIMARY KEY (kind, name)) WITHOUT ROWID;";
pub(super) const SCHEMA_VERSION: u32 = 2;

pub struct Catalog {
    pub(super) connection: Connection,
}

/// A record in the table `items`.
pub(super) trait CatalogRecord: Serialize + DeserializeOwned {
    const KIND: &'static str;
    fn name(&self) -> String;
}

/// How far the index has followed the journal.
#[derive(Serialize, Deserialize)]
pub(super) struct AppliedPosition {
    pub(super) schema: u32,
    /// The index is never synced, so it is trusted only during the boot that wrote it.
    pub(super) boot: String,
    pub(super) position: Position,
}

impl Catalog {
    /// SQLite's write-ahead log needs a file that is mapped into memory, and on a full disk the kernel may kill a
    /// process that touches such a file. This way of opening has no such log, and fails on an index that has one, which
    /// is then rebuilt. It takes no locks either: the caller holds the journal's.
    pub(crate) fn open(path: &Path) -> Result<Self> {
        let connection = Connection::open_with_flags_and_vfs(path, OpenFlags::default(), "unix-none")?;
        connection.execute_batch("PRAGMA synchronous = OFF; PRAGMA journal_mode = PERSIST")?;
        connection.set_prepared_statement_cache_capacity(32);
        Ok(Self { connection })
    }

    pub(crate) fn in_memory() -> Result<Self> {
        Ok(Self { connection: Connection::open_in_memory()? })
    }

    /// The last journal record that the index reflects, if the index can be trusted.
    pub(crate) fn position(&self, boot: &str) -> Option<Position> {
        let applied: AppliedPosition = self.record("").ok()??;
        (applied.schema == SCHEMA_VERSION && applied.boot == boot).then_some(applied.position)
    }

    pub(super) fn record<T: CatalogRecord>(&self, name: &str) -> Result<Option<T>> {
        let mut statement = self.connection.prepare_cached("SELECT record FROM items WHERE kind = ? AND name = ?")?;
        Ok(statement.query_row([T::KIND, name], parse).optional()?)
    }

    pub(super) fn records<T: CatalogRecord>(&self) -> Result<Vec<T>> {
        self.select("SELECT record FROM items WHERE kind = ? ORDER BY name", [T::KIND])
    }

    pub(super) fn select<T: DeserializeOwned>(&self, sql: &str, parameters: impl Params) -> Result<Vec<T>> {
        Ok(self.connection.prepare_cached(sql)?.query_map(parameters, parse)?.collect::<Result<_, _>>()?)
    }

    pub(super) fn put<T: CatalogRecord>(&self, record: &T) -> Result<()> {
        self.execute("INSERT OR REPLACE INTO items VALUES (?, ?, ?)", params![T::KIND, record.name(), to_json(record)?])
    }

    pub(super) fn delete<T: CatalogRecord>(&self, name: &str) -> Result<()> {
        self.execute("DELETE FROM items WHERE kind = ? AND name = ?", [T::KIND, name])
    }

    pub(super) fn put_state(&self, state: &State) -> Result<()> {
        let id = state.id.to_string();
        let key = state.key.to_string();
        let parent = state.parent.map(|id| id.to_string());
        let upsert = "INSERT INTO states VALUES (?, ?, ?, ?) ON CONFLICT (id) DO UPDATE SET record = excluded.record";
        self.execute(upsert, params![id, key, parent, to_json(state)?])
    }

    pub(super) fn execute(&self, sql: &str, parameters: impl Params) -> Result<()> {
        self.connection.prepare_cached(sql)?.execute(parameters)?;
        Ok(())
    }
}

fn parse<T: DeserializeOwned>(row: &Row<'_>) -> rusqlite::Result<T> {
    serde_json::from_slice(row.get_ref(0)?.as_bytes()?)
        .map_err(|error| rusqlite::Error::FromSqlConversionFailure(0, Type::Text, error.into()))
}

fn to_json(value: &impl Serialize) -> std::io::Result<String> {
    Ok(serde_json::to_string(value)?)
}

macro_rules! catalog_record {
    ($type:ty, $kind:literal, |$value:pat_param| $name:expr) => {
        impl CatalogRecord for $type {
            const KIND: &'static str = $kind;

            fn name(&self) -> String {
                let $value = self;
                $name
            }
        }
    };
}

catalog_record!(Instance, "instance", |instance| instance.id.to_string());
catalog_record!(Work, "work", |work| work.id.to_string());
catalog_record!(Ref, "ref", |reference| ref_key(&reference.draft.project, &reference.draft.name));
catalog_record!(Tombstone, "tombstone", |tombstone| tombstone.key.to_string());
catalog_record!(Summary, "summary", |_| String::new());
catalog_record!(AppliedPosition, "progress", |_| String::new());

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_index_with_a_write_ahead_log_is_not_mapped() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("state.db");
        Connection::open(&path).unwrap().execute_batch(&format!("PRAGMA journal_mode = WAL; {SCHEMA}")).unwrap();
        assert!(Catalog::open(&path).and_then(|catalog| catalog.records::<Work>()).is_err());
        assert!(!path.with_extension("db-shm").exists());
    }
}
