//! `state.db`: the journal's content, indexed. It can be thrown away at any time.

mod apply;
mod snapshot;

use std::path::Path;

use journal::Position;
use rusqlite::types::Type;
use rusqlite::{Connection, OptionalExtension, Params, Row, params};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::model::ref_name;
use crate::{CacheKey, Error, Instance, InstanceId, Ref, Result, State, StateId, Summary, Tombstone, Work, WorkId};

const SCHEMA: &str = "
    DROP TABLE IF EXISTS states;
    DROP TABLE IF EXISTS items;
    CREATE TABLE states (id TEXT PRIMARY KEY, key TEXT NOT NULL, parent TEXT, record TEXT NOT NULL);
    CREATE INDEX states_by_key ON states (key);
    CREATE INDEX states_by_parent ON states (parent);
    CREATE TABLE items (kind TEXT, name TEXT, record TEXT NOT NULL, PRIMARY KEY (kind, name)) WITHOUT ROWID;";
const SCHEMA_VERSION: u32 = 1;

pub struct Catalog {
    connection: Connection,
}

/// A record in the table `items`.
trait Item: Serialize + DeserializeOwned {
    const KIND: &'static str;
    fn name(&self) -> String;
}

/// How far the index has followed the journal.
#[derive(Serialize, Deserialize)]
struct Progress {
    schema: u32,
    /// The index is never synced, so it is trusted only during the boot that wrote it.
    boot: String,
    position: Position,
}

impl Catalog {
    pub(crate) fn open(path: &Path) -> Result<Self> {
        let connection = Connection::open(path)?;
        connection.busy_timeout(std::time::Duration::from_secs(10))?;
        connection
            .execute_batch("PRAGMA synchronous = OFF; PRAGMA journal_mode = WAL; PRAGMA wal_autocheckpoint = 100")?;
        connection.set_prepared_statement_cache_capacity(32);
        Ok(Self { connection })
    }

    pub(crate) fn in_memory() -> Result<Self> {
        Ok(Self { connection: Connection::open_in_memory()? })
    }

    /// The last journal record that the index reflects, if the index can be trusted.
    pub(crate) fn position(&self, boot: &str) -> Option<Position> {
        let progress: Progress = self.item("").ok()??;
        (progress.schema == SCHEMA_VERSION && progress.boot == boot).then_some(progress.position)
    }

    pub fn state(&self, id: StateId) -> Result<Option<State>> {
        Ok(self.select("SELECT record FROM states WHERE id = ?", [id.to_string()])?.pop())
    }

    pub fn existing_state(&self, id: StateId) -> Result<State> {
        self.state(id)?.ok_or(Error::Vanished(id))
    }

    /// The states under a key that are not retired, newest first.
    pub fn states_by_key(&self, key: CacheKey) -> Result<Vec<State>> {
        let mut states: Vec<State> = self.select("SELECT record FROM states WHERE key = ?", [key.to_string()])?;
        states.retain(|state| !state.retired);
        states.sort_by_key(|state| std::cmp::Reverse((state.created_at, state.id)));
        Ok(states)
    }

    pub fn states_by_prefix(&self, prefix: &str) -> Result<Vec<State>> {
        self.select("SELECT record FROM states WHERE id >= ?1 AND id < ?1 || '~' ORDER BY id", [prefix])
    }

    /// Every state, parents before their children.
    pub fn states(&self) -> Result<Vec<State>> {
        let walk = "WITH RECURSIVE tree (id, depth, record) AS (
                        SELECT id, 0, record FROM states WHERE parent IS NULL
                        UNION ALL SELECT s.id, depth + 1, s.record FROM states s JOIN tree ON s.parent = tree.id
                        ORDER BY 2 DESC, 1)
                    SELECT record FROM tree";
        self.select(walk, [])
    }

    /// The base state from which a state descends.
    pub fn base_of(&self, id: StateId) -> Result<State> {
        let walk = "WITH RECURSIVE line (parent, record) AS (
                        SELECT parent, record FROM states WHERE id = ?
                        UNION ALL SELECT s.parent, s.record FROM states s JOIN line ON s.id = line.parent)
                    SELECT record FROM line WHERE parent IS NULL";
        self.select(walk, [id.to_string()])?.pop().ok_or(Error::Vanished(id))
    }

    /// A state and its ancestors, nearest first. It is empty if there is no such state.
    pub fn ancestry(&self, id: StateId) -> Result<Vec<State>> {
        let mut line = Vec::from_iter(self.state(id)?);
        while let Some(parent) = line.last().and_then(|state| state.parent) {
            line.push(self.existing_state(parent)?);
        }
        Ok(line)
    }

    pub fn children(&self, id: StateId) -> Result<Vec<State>> {
        self.select("SELECT record FROM states WHERE parent = ? ORDER BY id", [id.to_string()])
    }

    /// A state and all that descend from it, parents first.
    pub fn subtree(&self, id: StateId) -> Result<Vec<State>> {
        let mut states = Vec::from_iter(self.state(id)?);
        let mut next = 0;
        while let Some(state) = states.get(next) {
            states.extend(self.children(state.id)?);
            next += 1;
        }
        Ok(states)
    }

    pub fn instance(&self, id: InstanceId) -> Result<Option<Instance>> {
        self.item(&id.to_string())
    }

    pub fn instances(&self) -> Result<Vec<Instance>> {
        self.items()
    }

    pub fn instance_named(&self, project: &Path, name: &str) -> Result<Option<Instance>> {
        let has_name = |instance: &Instance| instance.project == project && instance.name.as_deref() == Some(name);
        Ok(self.instances()?.into_iter().find(has_name))
    }

    pub fn put_aside_in(&self, project: &Path) -> Result<Vec<Instance>> {
        let mut all = self.instances()?;
        all.retain(|instance| instance.project == project && instance.put_aside.is_some());
        Ok(all)
    }

    pub fn work(&self, id: WorkId) -> Result<Option<Work>> {
        self.item(&id.to_string())
    }

    pub fn works(&self) -> Result<Vec<Work>> {
        self.items()
    }

    pub fn named(&self, project: &Path, name: &str) -> Result<Option<Ref>> {
        self.item(&ref_name(project, name))
    }

    pub fn refs(&self) -> Result<Vec<Ref>> {
        self.items()
    }

    pub fn tombstone(&self, key: CacheKey) -> Result<Option<Tombstone>> {
        self.item(&key.to_string())
    }

    pub fn summary(&self) -> Result<Summary> {
        Ok(self.item("")?.unwrap_or_default())
    }

    /// The running total of the space that the store takes.
    pub fn usage_bytes(&self) -> Result<u64> {
        let summary = self.summary()?;
        let sum = "SELECT CAST(total(record ->> 'size_bytes') AS INTEGER) FROM items WHERE kind IN (?, ?)";
        let clusters: i64 =
            self.connection.prepare_cached(sum)?.query_row([Instance::KIND, Work::KIND], |r| r.get(0))?;
        Ok(summary.state_bytes + summary.overhead_bytes + clusters.unsigned_abs())
    }

    fn item<T: Item>(&self, name: &str) -> Result<Option<T>> {
        let mut statement = self.connection.prepare_cached("SELECT record FROM items WHERE kind = ? AND name = ?")?;
        Ok(statement.query_row([T::KIND, name], parse).optional()?)
    }

    fn items<T: Item>(&self) -> Result<Vec<T>> {
        self.select("SELECT record FROM items WHERE kind = ? ORDER BY name", [T::KIND])
    }

    fn select<T: DeserializeOwned>(&self, sql: &str, parameters: impl Params) -> Result<Vec<T>> {
        Ok(self.connection.prepare_cached(sql)?.query_map(parameters, parse)?.collect::<Result<_, _>>()?)
    }

    fn put<T: Item>(&self, item: &T) -> Result<()> {
        self.execute("INSERT OR REPLACE INTO items VALUES (?, ?, ?)", params![T::KIND, item.name(), to_json(item)?])
    }

    fn delete<T: Item>(&self, name: &str) -> Result<()> {
        self.execute("DELETE FROM items WHERE kind = ? AND name = ?", [T::KIND, name])
    }

    fn put_state(&self, state: &State) -> Result<()> {
        let (id, key, parent) = (state.id.to_string(), state.key.to_string(), state.parent.map(|id| id.to_string()));
        let upsert = "INSERT INTO states VALUES (?, ?, ?, ?) ON CONFLICT (id) DO UPDATE SET record = excluded.record";
        self.execute(upsert, params![id, key, parent, to_json(state)?])
    }

    fn execute(&self, sql: &str, parameters: impl Params) -> Result<()> {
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

macro_rules! item {
    ($type:ty, $kind:literal, |$value:pat_param| $name:expr) => {
        impl Item for $type {
            const KIND: &'static str = $kind;

            fn name(&self) -> String {
                let $value = self;
                $name
            }
        }
    };
}

item!(Instance, "instance", |instance| instance.id.to_string());
item!(Work, "work", |work| work.id.to_string());
item!(Ref, "ref", |named| ref_name(&named.draft.project, &named.draft.name));
item!(Tombstone, "tombstone", |tombstone| tombstone.key.to_string());
item!(Summary, "summary", |_| String::new());
item!(Progress, "progress", |_| String::new());
