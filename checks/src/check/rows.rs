//! A hash of each table's rows and the value of each sequence, which are read again only after a write.

use std::collections::{HashMap, HashSet};
use std::path::{Path, PathBuf};

use engine::Result;
use pg_runtime::quote_literal;
use stage::HistoryTable;

use super::existing::is_liquibases;
use super::written::{is_empty, mark, written};
use crate::schema::{Relation, Schema};
use crate::session::{Session, hash_of_rows, number};

/// A larger table is read only for a changeset that names it.
const SMALL_TABLE_BYTES: u64 = 8 << 20;
/// The server's parser recurses once for each part of a union.
const UNION_PARTS: usize = 200;

/// What is known of the scratch cluster.
pub(super) struct Rows<'a> {
    folder: PathBuf,
    history: Option<&'a HistoryTable>,
    tables: HashMap<u32, TableRows>,
    /// The arguments for `setval`.
    sequences: HashMap<u32, String>,
    /// How many changesets had run when the files were last looked at.
    position: Option<usize>,
}

/// The rows before a changeset, and the tables that it has written.
pub(super) struct RowsBefore {
    index: usize,
    tables: HashMap<u32, TableRows>,
    written: HashSet<u32>,
}

pub(super) enum RowVerdict {
    Differ {
        table: String,
        rows_before: u64,
        rows_after: u64,
    },
    NotCompared {
        table: String,
        /// A clause about the rollback.
        why: &'static str,
    },
}

#[derive(Clone)]
struct TableRows {
    layout: Layout,
    /// `None` for a large table that has not been read.
    digest: Option<RowDigest>,
}

/// While this is the same, the rows can only change by a write to the file.
#[derive(Clone, PartialEq, Eq)]
struct Layout {
    file: Option<String>,
    columns: Vec<(i32, String)>,
}

#[derive(Clone, Default, PartialEq, Eq)]
struct RowDigest {
    count: u64,
    hash: String,
}

impl<'a> Rows<'a> {
    pub(super) fn new(folder: PathBuf, history: Option<&'a HistoryTable>) -> Self {
        Self { folder, history, tables: HashMap::new(), sequences: HashMap::new(), position: None }
    }

    /// `words` gives those of the changeset.
    pub(super) fn before_step(
        &mut self,
        session: &mut dyn Session,
        index: usize,
        schema: &Schema,
        words: impl FnOnce() -> Result<Vec<String>>,
    ) -> Result<RowsBefore> {
        if self.position != Some(index) {
            self.forget_written(session, schema)?;
        }
        let tables: Vec<_> =
            schema.tables().filter(|table| table.own.file.is_some() && !is_liquibases(self.history, *table)).collect();
        let is_stale =
            |table: &Relation<'_>| self.tables.get(&table.own.oid).is_none_or(|known| !known.layout.is_of(*table));
        let stale: Vec<_> = tables.iter().copied().filter(is_stale).collect();
        self.read(session, &stale, Some(SMALL_TABLE_BYTES))?;
        let mut large: Vec<_> =
            tables.into_iter().filter(|table| self.tables[&table.own.oid].digest.is_none()).collect();
        if !large.is_empty() {
            let words = words()?;
            large.retain(|table| is_named(*table, &words));
            self.read(session, &large, None)?;
            // Reading rows for the first time sets their hint bits, which is a write to the file.
            if !large.is_empty() {
                session.rows("CHECKPOINT")?;
                mark(&self.folder, large)?;
            }
        }
        Ok(RowsBefore { index, tables: self.tables.clone(), written: HashSet::new() })
    }

    pub(super) fn after_step(
        &mut self,
        session: &mut dyn Session,
        schema: &Schema,
        before: &mut RowsBefore,
    ) -> Result<()> {
        before.written = self.forget_written(session, schema)?;
        self.position = Some(before.index + 1);
        let unknown = sequences(schema).filter(|sequence| !self.sequences.contains_key(&sequence.own.oid));
        let queries = unknown.map(|sequence| {
            format!("SELECT {}, last_value || ', ' || is_called FROM {}", sequence.own.oid, sequence.own.name)
        });
        let values = union(session, &queries.collect::<Vec<_>>())?;
        self.sequences.extend(values.into_iter().filter_map(|(oid, value)| Some((oid, value?))));
        Ok(())
    }

    /// A transaction that is rolled back has changed no rows, but leaves its sequences moved. This gives them the values
    /// of [`Self::after_step`].
    pub(super) fn after_discarded_trial(&self, session: &mut dyn Session, schema: &Schema) -> Result<()> {
        let written = written(session, &self.folder, schema.relations())?;
        mark(&self.folder, schema.tables().filter(|table| written.contains(&table.own.oid)))?;
        let moved = written.into_iter();
        let calls = moved
            .filter_map(|oid| Some(format!("SELECT {oid}, setval({oid}::oid, {})::text", self.sequences.get(&oid)?)));
        union(session, &calls.collect::<Vec<_>>()).map(drop)
    }

    fn forget_written(&mut self, session: &mut dyn Session, schema: &Schema) -> Result<HashSet<u32>> {
        let written = written(session, &self.folder, schema.relations())?;
        let is_current = |oid: &u32| !written.contains(oid) && schema.relation(*oid).is_some();
        self.tables.retain(|oid, _| is_current(oid));
        self.sequences.retain(|oid, _| is_current(oid));
        mark(&self.folder, written.iter().filter_map(|oid| schema.relation(*oid)))?;
        Ok(written)
    }

    fn read(&mut self, session: &mut dyn Session, tables: &[Relation<'_>], max_bytes: Option<u64>) -> Result<()> {
        let mut digests = digests(session, &self.folder, tables, max_bytes)?;
        for table in tables {
            let rows = TableRows { layout: Layout::of(*table), digest: digests.remove(&table.own.oid) };
            self.tables.insert(table.own.oid, rows);
        }
        Ok(())
    }
}

impl RowsBefore {
    /// Compares the tables that have the same name and the same columns in both schemas. The files in `folder` were
    /// marked after the changeset.
    pub(super) fn compare(
        &self,
        session: &mut dyn Session,
        folder: &Path,
        [before, after]: [&Schema; 2],
        is_on_copy: bool,
    ) -> Result<Vec<RowVerdict>> {
        let written = written(session, folder, after.tables())?;
        let known = before
            .tables()
            .filter_map(|table| Some((&table.own.name, (table.own.oid, self.tables.get(&table.own.oid)?))));
        let known: HashMap<_, _> = known.collect();
        let mut verdicts = Vec::new();
        let mut doubtful = Vec::new();
        for table in after.tables() {
            let Some((oid, earlier)) = known.get(&table.own.name) else { continue };
            if is_on_copy && table.is_unlogged() {
                verdicts.push(RowVerdict::NotCompared {
                    table: table.own.name.clone(),
                    why: "which ran on a copy, where an unlogged table is empty",
                });
                continue;
            }
            let is_untouched = !self.written.contains(oid) && !written.contains(oid) && earlier.layout.is_of(table);
            if is_untouched || earlier.layout.names() != Layout::of(table).names() {
                continue;
            }
            match &earlier.digest {
                Some(digest) => doubtful.push((table, digest)),
                None => verdicts.push(RowVerdict::NotCompared {
                    table: table.own.name.clone(),
                    why: "which does not name that large table",
                }),
            }
        }
        let now = digests(session, folder, &doubtful.iter().map(|(table, _)| *table).collect::<Vec<_>>(), None)?;
        for (table, earlier) in doubtful {
            if let Some(now) = now.get(&table.own.oid).filter(|now| *now != earlier) {
                verdicts.push(RowVerdict::Differ {
                    table: table.own.name.clone(),
                    rows_before: earlier.count,
                    rows_after: now.count,
                });
            }
        }
        Ok(verdicts)
    }
}

impl Layout {
    fn of(table: Relation<'_>) -> Self {
        let columns = table.columns().map(|(name, column)| (column.part, name.into())).collect();
        Self { file: table.own.file.clone(), columns }
    }

    fn is_of(&self, table: Relation<'_>) -> bool {
        let own = self.columns.iter().map(|(part, name)| (*part, name.as_str()));
        self.file == table.own.file && own.eq(table.columns().map(|(name, column)| (column.part, name)))
    }

    /// In an order that does not depend on the table's.
    fn names(&self) -> Vec<&str> {
        let mut names: Vec<_> = self.columns.iter().map(|(_, name)| name.as_str()).collect();
        names.sort_unstable();
        names
    }
}

fn sequences(schema: &Schema) -> impl Iterator<Item = Relation<'_>> {
    schema.relations().filter(|relation| relation.own.kind == "sequence")
}

/// Leaves out the tables that take more than `max_bytes`.
fn digests(
    session: &mut dyn Session,
    folder: &Path,
    tables: &[Relation<'_>],
    max_bytes: Option<u64>,
) -> Result<HashMap<u32, RowDigest>> {
    let (empty, filled): (Vec<Relation<'_>>, Vec<_>) = tables.iter().partition(|table| is_empty(folder, **table));
    let queries = filled.into_iter().map(|table| {
        let (oid, name) = (table.own.oid, &table.own.name);
        let is_wanted =
            max_bytes.map_or("true".into(), |bytes| format!("pg_table_size({}) <= {bytes}", quote_literal(name)));
        let hash = hash_of_rows(&Layout::of(table).names());
        format!("SELECT {oid}, CASE WHEN {is_wanted} THEN (SELECT concat(count(*), ' ', {hash}) FROM ONLY {name}) END")
    });
    let read = union(session, &queries.collect::<Vec<_>>())?.into_iter().filter_map(|(oid, text)| {
        let (count, hash) = text.as_deref()?.split_once(' ')?;
        Some((oid, RowDigest { count: count.parse().ok()?, hash: hash.into() }))
    });
    Ok(empty.into_iter().map(|table| (table.own.oid, RowDigest::default())).chain(read).collect())
}

/// Runs queries that each give an OID and a text.
fn union(session: &mut dyn Session, queries: &[String]) -> Result<Vec<(u32, Option<String>)>> {
    let mut answers = Vec::new();
    for part in queries.chunks(UNION_PARTS) {
        let rows = session.rows(&part.join(" UNION ALL "))?.into_iter();
        answers.extend(rows.map(|mut row| (number(row[0].as_ref()), row.pop().flatten())));
    }
    Ok(answers)
}

/// Whether `words` have those of the table's own name.
fn is_named(table: Relation<'_>, words: &[String]) -> bool {
    let own_name = table.own.name.split_once('.').map_or(table.own.name.as_str(), |(_, name)| name);
    has_words_of(own_name, words)
}

pub(super) fn has_words_of(name: &str, words: &[String]) -> bool {
    let name = name.to_lowercase();
    let mut own = name.split(|c: char| !c.is_alphanumeric() && c != '_').filter(|word| !word.is_empty());
    own.all(|own| words.iter().any(|word| word == own))
}
