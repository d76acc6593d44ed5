//! What a stretch of the log has written: rows, sequences, or something that cannot be undone.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Write;
use std::ops::Range;
use std::str::FromStr;

use super::reader::{Lsn, WalReader};
use super::record::{Block, Record, RelationFile, XLOG, XLOG_SWITCH};
use crate::rewind::obstacle::Obstacle;

/// Beyond either of these, a new cluster is usually quicker. They also bound the memory that a rewind takes.
pub(in crate::rewind) const MAX_ROWS: usize = 100_000;
const MAX_WAL_BYTES: u64 = 64 << 20;

// The resource managers, from PostgreSQL's `rmgrlist.h`.
const TRANSACTION: u8 = 1;
const STORAGE: u8 = 2;
const COMMIT_LOG: u8 = 3;
const DATABASE: u8 = 4;
const TABLESPACE: u8 = 5;
const MULTI_TRANSACTION: u8 = 6;
const RELATION_MAP: u8 = 7;
const STANDBY: u8 = 8;
const HEAP2: u8 = 9;
const HEAP: u8 = 10;
const SEQUENCE: u8 = 15;
/// B-tree, hash, GIN, `GiST`, SP-`GiST`, BRIN, and the generic records of extensions' indexes.
const INDEXES: [u8; 7] = [11, 12, 13, 14, 16, 17, 20];
const COMMIT_TIME: u8 = 18;
const MESSAGE: u8 = 21;

const XLOG_SHUTDOWN: u8 = 0x00;
/// A server that starts logs those of its settings that differ from the last one's.
const XLOG_SETTINGS: [u8; 2] = [0x60, 0x80];
const XLOG_END_OF_RECOVERY: u8 = 0x90;
const XLOG_PAGE_IMAGE: u8 = 0xB0;
/// Checkpoints, markers, the counter of object ids, and images that only protect hint bits.
const XLOG_HARMLESS: [u8; 8] = [0x10, 0x20, 0x30, XLOG_SWITCH, 0x50, 0x70, 0xA0, 0xE0];

/// The bits of a kind that name the operation, for transactions and heaps.
const OPERATION: u8 = 0x70;
const COMMIT: u8 = 0x00;
const PREPARE: u8 = 0x10;
const COMMIT_PREPARED: u8 = 0x30;
const ABORT_PREPARED: u8 = 0x40;
const INSERT: u8 = 0x00;
const DELETE: u8 = 0x10;
const UPDATE: u8 = 0x20;
const HOT_UPDATE: u8 = 0x40;
const MULTI_INSERT: u8 = 0x50;
const STARTS_PAGE: u8 = 0x80;

/// Rolled-back writes are in here too. Only the server knows which have become visible.
#[derive(Default)]
pub(in crate::rewind) struct Writes {
    pub(in crate::rewind) rows: BTreeMap<RelationFile, RowWrites>,
    pub(in crate::rewind) sequences: BTreeSet<RelationFile>,
    /// Files of which whole pages were written, with no word of the rows.
    pub(in crate::rewind) overwritten: BTreeSet<RelationFile>,
    /// A commit is the only trace of a write to an unlogged table.
    pub(in crate::rewind) has_commit: bool,
    row_count: usize,
}

/// An update removes one version of a row and creates another.
#[derive(Default)]
pub(in crate::rewind) struct RowWrites {
    /// Any row that is now visible at one of these is new.
    pub(in crate::rewind) created: BTreeSet<RowId>,
    /// Each of these held a row at the start, which someone has tried to delete or update.
    pub(in crate::rewind) removed: BTreeSet<RowId>,
}

/// The place of a row in its table, which SQL calls `ctid`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(in crate::rewind) struct RowId {
    block: u32,
    item: u16,
}

impl Writes {
    /// Leaves out the records of the transaction `ignored`.
    pub(in crate::rewind) fn read(
        reader: &mut WalReader,
        range: Range<Lsn>,
        ignored: Option<u32>,
    ) -> Result<Self, Obstacle> {
        match range.end.checked_sub(range.start) {
            None => return Err(Obstacle::Event("the server has restarted")),
            Some(bytes) if bytes > MAX_WAL_BYTES => return Err(Obstacle::TooMuch),
            Some(_) => {}
        }
        let mut writes = Self::default();
        let mut outcome = Ok(());
        let read = reader.read(range, |record| {
            if Some(record.transaction) != ignored {
                outcome = writes.add(record);
            }
            outcome.is_ok()
        });
        read.map_err(Obstacle::Wal).and(outcome).map(|()| writes)
    }

    pub(in crate::rewind) fn is_empty(&self) -> bool {
        self.rows.is_empty() && self.sequences.is_empty() && self.overwritten.is_empty() && !self.has_commit
    }

    fn add(&mut self, record: &Record<'_>) -> Result<(), Obstacle> {
        let unknown = Obstacle::Event("the write-ahead log has a record that pgstrata cannot undo");
        let files = || record.blocks.iter().map(|block| block.file);
        match record.manager {
            HEAP | HEAP2 => self.add_rows(record).ok_or(unknown)?,
            SEQUENCE => self.sequences.extend(files()),
            TRANSACTION => match record.kind & OPERATION {
                COMMIT => self.has_commit = true,
                PREPARE | COMMIT_PREPARED | ABORT_PREPARED => {
                    return Err(Obstacle::Event("a prepared transaction was used"));
                }
                _ => {}
            },
            XLOG => match record.kind {
                XLOG_PAGE_IMAGE => self.overwritten.extend(files()),
                XLOG_SHUTDOWN | XLOG_END_OF_RECOVERY => return Err(Obstacle::Event("the server has restarted")),
                kind if XLOG_HARMLESS.contains(&kind) => {}
                _ => return Err(unknown),
            },
            DATABASE | TABLESPACE => return Err(Obstacle::Event("a database or a tablespace was created or dropped")),
            RELATION_MAP => return Err(Obstacle::Event("a system catalog was rewritten")),
            // A new file counts only once the catalog names it, and an index follows its table.
            STORAGE | COMMIT_LOG | MULTI_TRANSACTION | STANDBY | COMMIT_TIME | MESSAGE => {}
            manager if INDEXES.contains(&manager) => {}
            _ => return Err(unknown),
        }
        if self.row_count > MAX_ROWS { Err(Obstacle::TooMuch) } else { Ok(()) }
    }

    /// Gives nothing for a record that does not have the expected pages and data.
    fn add_rows(&mut self, record: &Record<'_>) -> Option<()> {
        match (record.manager, record.kind & OPERATION, &record.blocks[..]) {
            (HEAP, INSERT, [block]) => self.create(block, record.u16_at(0)?),
            (HEAP, DELETE, [block]) => self.remove(block, record.u16_at(4)?),
            (HEAP, UPDATE | HOT_UPDATE, [new, old] | [new @ old]) => {
                self.remove(old, record.u16_at(4)?);
                self.create(new, record.u16_at(12)?);
            }
            (HEAP2, MULTI_INSERT, [block]) => {
                for index in 0..record.u16_at(2)? {
                    let is_listed = record.kind & STARTS_PAGE == 0;
                    let item = if is_listed { record.u16_at(4 + 2 * usize::from(index))? } else { index + 1 };
                    self.create(block, item);
                }
            }
            (HEAP, INSERT | DELETE | UPDATE | HOT_UPDATE, _) | (HEAP2, MULTI_INSERT, _) => return None,
            // These lock, prune or freeze rows, or update statistics in place.
            _ => {}
        }
        Some(())
    }

    fn create(&mut self, block: &Block, item: u16) {
        let rows = self.rows.entry(block.file).or_default();
        self.row_count += usize::from(rows.created.insert(RowId { block: block.number, item }));
    }

    fn remove(&mut self, block: &Block, item: u16) {
        let rows = self.rows.entry(block.file).or_default();
        let id = RowId { block: block.number, item };
        self.row_count += usize::from(!rows.created.contains(&id) && rows.removed.insert(id));
    }
}

/// Where the server's own start ends in the log. `range` begins at the latest checkpoint, which must be the one that
/// the server has started from: that of a shutdown or of the end of crash recovery.
pub(in crate::rewind) fn end_of_startup(reader: &mut WalReader, range: Range<Lsn>) -> Result<Lsn, Obstacle> {
    let checkpoint = range.start;
    let mut expected: &[u8] = &[XLOG_SHUTDOWN];
    let is_of_startup = |record: &Record<'_>| {
        record.manager == XLOG && std::mem::replace(&mut expected, &XLOG_SETTINGS).contains(&record.kind)
    };
    let end = reader.skip_while(range, is_of_startup);
    if end == checkpoint { Err(Obstacle::Event("a checkpoint was made as the server started")) } else { Ok(end) }
}

impl FromStr for RowId {
    type Err = ();

    fn from_str(text: &str) -> Result<Self, ()> {
        let (block, item) = text.trim_matches(['(', ')']).split_once(',').ok_or(())?;
        Ok(Self { block: block.parse().map_err(drop)?, item: item.parse().map_err(drop)? })
    }
}

/// An SQL array of `tid`.
pub(in crate::rewind) fn row_id_array<'a>(ids: impl IntoIterator<Item = &'a RowId>) -> String {
    let mut list = String::new();
    for RowId { block, item } in ids {
        let comma = if list.is_empty() { "" } else { "," };
        write!(list, "{comma}\"({block},{item})\"").ok();
    }
    format!("'{{{list}}}'::tid[]")
}
