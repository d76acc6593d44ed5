//! An instance of a state that nobody writes to, from which rewinds take the state's rows.
//!
//! It starts from the same files as every other instance of the state, so each row is at the same place in all of them.

use std::collections::HashMap;
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Weak};

use parking_lot::Mutex;
use pg_runtime::{Client, Row, is_unlogged_marker, running_data_folder};
use statefs::StateId;

use super::obstacle::{Obstacle, value};
use super::relations::{Relation, Relations};
use super::session::connect;
use super::wal::{MAX_ROWS, RelationFile, RowId, row_id_array};
use crate::engine::Engine;
use crate::instance::{InstanceOptions, RunningInstance};
use crate::recipe::Recipe;

/// The most text that one request for rows may bring.
const MAX_BATCH_BYTES: usize = 8 << 20;

/// The originals that are running. Each is shared by the instances of its state, and goes with the last of them.
#[derive(Default)]
pub struct Originals<'e>(Mutex<HashMap<StateId, Weak<Original<'e>>>>);

pub(super) struct Original<'e> {
    /// Or else why no instance of this state can be rewound in place.
    relations: Result<Relations, String>,
    fingerprints: Mutex<HashMap<RelationFile, String>>,
    client: Mutex<Client>,
    has_failed: AtomicBool,
    _running: RunningInstance<'e>,
}

pub(super) struct OriginalRow {
    pub(super) id: RowId,
    /// The whole row, as PostgreSQL prints it.
    pub(super) text: String,
}

impl<'e> Originals<'e> {
    /// `recipe` leads to `state` with no steps.
    pub(super) fn get(
        &self,
        engine: &'e Engine,
        state: StateId,
        recipe: &Recipe,
    ) -> Result<Arc<Original<'e>>, Obstacle> {
        let mut all = self.0.lock();
        if let Some(running) = all.get(&state).and_then(Weak::upgrade).filter(|original| original.is_usable()) {
            return Ok(running);
        }
        let started = Arc::new(Original::start(engine, recipe)?);
        all.retain(|_, original| original.strong_count() > 0);
        all.insert(state, Arc::downgrade(&started));
        Ok(started)
    }
}

impl<'e> Original<'e> {
    fn start(engine: &'e Engine, recipe: &Recipe) -> Result<Self, Obstacle> {
        let failed = |error| Obstacle::NoOriginal(Box::new(error));
        let running = engine.prepare(recipe, &InstanceOptions::default()).map_err(failed)?.running;
        let client = connect(&engine.connection(running.guard.record()).map_err(failed)?)?;
        // The snapshot hides whatever a background worker of the user's may write.
        client.execute("BEGIN ISOLATION LEVEL REPEATABLE READ, READ ONLY; SET search_path = pg_catalog")?;
        let relations = match read_relations(&client, &running_data_folder(running.guard.folder())) {
            Err(Obstacle::State(what)) => Err(what),
            relations => Ok(relations?),
        };
        client.execute("RESET search_path")?;
        Ok(Self {
            relations,
            fingerprints: Mutex::default(),
            client: Mutex::new(client),
            has_failed: AtomicBool::new(false),
            _running: running,
        })
    }

    pub(super) fn is_usable(&self) -> bool {
        !self.has_failed.load(Ordering::Relaxed)
    }

    pub(super) fn relations(&self) -> Result<&Relations, Obstacle> {
        self.relations.as_ref().map_err(|what| Obstacle::State(what.clone()))
    }

    /// That of a sequence is also the last two arguments of `setval`.
    pub(super) fn fingerprint(&self, relation: &Relation) -> Result<String, Obstacle> {
        let mut known = self.fingerprints.lock();
        if let Some(fingerprint) = known.get(&relation.file) {
            return Ok(fingerprint.clone());
        }
        let fingerprint: String = value(&self.query(&relation.fingerprint_query())?.concat(), 0)?;
        known.insert(relation.file, fingerprint.clone());
        Ok(fingerprint)
    }

    pub(super) fn all_row_ids(&self, table: &Relation) -> Result<Vec<RowId>, Obstacle> {
        let rows = self.query(&format!("SELECT ctid FROM ONLY {} LIMIT {}", table.name, MAX_ROWS + 1))?;
        if rows.len() > MAX_ROWS {
            return Err(Obstacle::TooMuch);
        }
        rows.iter().map(|row| value(row, 0)).collect()
    }

    pub(super) fn rows(&self, table: &Relation, ids: &[RowId]) -> Result<Vec<OriginalRow>, Obstacle> {
        let rows = self.query(&format!(
            "SELECT id, CASE WHEN sum(octet_length(whole)) OVER (ROWS UNBOUNDED PRECEDING) < {MAX_BATCH_BYTES} THEN whole END
             FROM (SELECT ctid, ROW(r.*)::text FROM ONLY {} r WHERE ctid = ANY ({}) OFFSET 0) found (id, whole)",
            table.name,
            row_id_array(ids)
        ))?;
        if rows.len() != ids.len() {
            return Err(table.obstacle("a removed row is not where the state has it"));
        }
        let read =
            |mut row: Row| Ok(OriginalRow { id: value(&row, 0)?, text: row.pop().flatten().ok_or(Obstacle::TooMuch)? });
        rows.into_iter().map(read).collect()
    }

    fn query(&self, sql: &str) -> Result<Vec<Row>, Obstacle> {
        self.client.lock().query(sql).map_err(|error| {
            // Any error ends the transaction, and with it the snapshot.
            self.has_failed.store(true, Ordering::Relaxed);
            Obstacle::NoOriginal(Box::new(error.into()))
        })
    }
}

fn read_relations(client: &Client, data: &Path) -> Result<Relations, Obstacle> {
    if !client.query("SELECT FROM pg_replication_slots")?.is_empty() {
        return Err(Obstacle::State("a replication slot, which would see the rewind".into()));
    }
    let relations = Relations::read(client)?;
    let has_unlogged = has_unlogged_elsewhere(data, relations.database);
    if has_unlogged.map_err(|error| Obstacle::NoOriginal(Box::new(error.into())))? {
        return Err(Obstacle::State("an unlogged table or sequence in another database".into()));
    }
    Ok(relations)
}

fn has_unlogged_elsewhere(data: &Path, database: u32) -> std::io::Result<bool> {
    for folder in fs_err::read_dir(data.join("base"))? {
        let folder = folder?;
        if folder.file_name() != *database.to_string() {
            for file in fs_err::read_dir(folder.path())? {
                if is_unlogged_marker(&file?.path()) {
                    return Ok(true);
                }
            }
        }
    }
    Ok(false)
}
