//! The transaction that puts rows and sequences back.

use std::collections::{BTreeSet, HashMap};

use pg_runtime::{Client, Row, quote_literal};

use super::obstacle::{Obstacle, value};
use super::original::Original;
use super::relations::{Kind, Relation};
use super::session::Positions;
use super::wal::{RowId, RowWrites, row_id_array};

const BATCH_ROWS: usize = 1000;

/// For each row that a rewind has inserted into a table, its place in the original.
pub(super) type Origins = HashMap<RowId, RowId>;

/// Statements wait until an answer is needed, since each round trip is a large part of a rewind's time.
pub(super) struct Transaction<'a> {
    client: &'a Client,
    original: &'a Original<'a>,
    /// Each of these gives one row, which says whether it has changed anything.
    waiting: Vec<String>,
    has_begun: bool,
    has_changed: bool,
}

pub(super) struct Committed {
    pub(super) id: u32,
    pub(super) has_changed: bool,
    /// `inserted` is from just before the commit, and `written` from just after.
    pub(super) positions: Positions,
}

impl<'a> Transaction<'a> {
    pub(super) fn new(client: &'a Client, original: &'a Original<'a>) -> Self {
        Self { client, original, waiting: Vec::new(), has_begun: false, has_changed: false }
    }

    /// Deletes the rows that were created, and inserts those that were removed and are in fact gone.
    pub(super) fn restore_rows(
        &mut self,
        table: &Relation,
        writes: &RowWrites,
        origins: &mut Origins,
    ) -> Result<(), Obstacle> {
        if !writes.created.is_empty() {
            self.delete(table, &format!("ctid = ANY ({})", row_id_array(&writes.created)));
        }
        if writes.removed.is_empty() {
            return Ok(());
        }
        let query =
            format!("SELECT ctid FROM ONLY {} WHERE ctid = ANY ({})", table.name, row_id_array(&writes.removed));
        let still_there: BTreeSet<RowId> =
            self.query(&query)?.iter().map(|row| value(row, 0)).collect::<Result<_, _>>()?;
        let gone: Vec<_> =
            writes.removed.difference(&still_there).map(|id| origins.remove(id).unwrap_or(*id)).collect();
        self.insert(table, &gone, origins)
    }

    /// For an unlogged table, of which no more is known than that it differs. Returns how many rows it has now.
    pub(super) fn restore_all_rows(&mut self, table: &Relation) -> Result<usize, Obstacle> {
        let ids = self.original.all_row_ids(table)?;
        self.delete(table, "true");
        self.insert(table, &ids, &mut Origins::new()).map(|()| ids.len())
    }

    /// The server logs the first `nextval` after a `setval`, so the next rewind sees it. Returns the sequence's new
    /// file, if it has got one.
    pub(super) fn restore_sequence(&mut self, sequence: &Relation) -> Result<Option<u32>, Obstacle> {
        let name = quote_literal(&sequence.name);
        let new_file = match sequence.kind {
            Kind::Sequence { has_event_trigger: true, .. } => {
                return Err(sequence.obstacle("emptying its caches would fire an event trigger"));
            }
            // Sessions drop the values that they have cached when the sequence gets a new file.
            Kind::Sequence { is_cached: true, .. } => {
                let restart = format!("ALTER SEQUENCE {} RESTART; SELECT pg_relation_filenode({name})", sequence.name);
                Some(value(&self.query(&restart)?.concat(), 0)?)
            }
            _ => None,
        };
        self.waiting.push(format!("SELECT setval({name}, {}) IS NOT NULL", self.original.fingerprint(sequence)?));
        Ok(new_file)
    }

    /// Gives nothing if there was nothing to do.
    pub(super) fn commit(mut self) -> Result<Option<Committed>, Obstacle> {
        if !self.has_begun && self.waiting.is_empty() {
            return Ok(None);
        }
        let answers = self.send("SELECT txid_current() % 4294967296; EXECUTE positions; COMMIT; EXECUTE positions")?;
        let [id, before, _, after] = &answers[..] else { return Err(Obstacle::Answer) };
        let positions = Positions { written: Positions::read(after)?.written, ..Positions::read(before)? };
        Ok(Some(Committed { id: value(&id.concat(), 0)?, has_changed: self.has_changed, positions }))
    }

    fn delete(&mut self, table: &Relation, condition: &str) {
        let name = &table.name;
        self.waiting.push(format!(
            "WITH deleted AS (DELETE FROM ONLY {name} WHERE {condition} RETURNING 1) SELECT EXISTS (TABLE deleted)"
        ));
    }

    fn insert(&mut self, table: &Relation, ids: &[RowId], origins: &mut Origins) -> Result<(), Obstacle> {
        let Relation { name, columns, .. } = table;
        let column_list = if columns.is_empty() { String::new() } else { format!("({columns})") };
        for batch in ids.chunks(BATCH_ROWS) {
            let rows = self.original.rows(table, batch)?;
            let literals: Vec<_> = rows.iter().map(|row| format!("({}::{name})", quote_literal(&row.text))).collect();
            let inserted = self.query(&format!(
                "INSERT INTO {name} AS r {column_list} OVERRIDING SYSTEM VALUE
                 SELECT {columns} FROM (SELECT (whole).* FROM (VALUES {}) original (whole)) fields
                 RETURNING ctid, ROW(r.*)::text",
                literals.join(", ")
            ))?;
            // A generated column is computed anew, and a type may not read what it prints.
            let texts = inserted.iter().map(|row| row.last().and_then(Option::as_ref));
            if !texts.eq(rows.iter().map(|row| Some(&row.text))) {
                return Err(table.obstacle("a row is not the same when it is inserted again"));
            }
            for (inserted, original) in inserted.iter().zip(&rows) {
                origins.insert(value(inserted, 0)?, original.id);
            }
            self.has_changed = true;
        }
        Ok(())
    }

    /// Returns the rows of the last statement.
    fn query(&mut self, sql: &str) -> Result<Vec<Row>, Obstacle> {
        self.send(sql)?.pop().ok_or(Obstacle::Answer)
    }

    /// Runs what is waiting and then `sql`, and returns the answers to `sql`.
    fn send(&mut self, sql: &str) -> Result<Vec<Vec<Row>>, Obstacle> {
        let mut statements = std::mem::take(&mut self.waiting);
        if !std::mem::replace(&mut self.has_begun, true) {
            statements.insert(0, "BEGIN".into());
        }
        let earlier = statements.len();
        statements.push(sql.into());
        let mut answers = self.client.query_each(&statements.join(";\n"))?;
        let own = answers.split_off(earlier.min(answers.len()));
        self.has_changed |= answers.iter().flatten().flatten().any(|changed| changed.as_deref() == Some("t"));
        Ok(own)
    }
}
