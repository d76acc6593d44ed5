//! The tables and sequences of a state, and how each is put back.

use std::collections::HashMap;

use pg_runtime::Client;

use super::obstacle::{Obstacle, value};
use super::wal::RelationFile;

const RELATIONS: &str = include_str!("relations.sql");
/// The files of `pg_statistic`, `pg_statistic_ext_data` and their TOAST tables, which autovacuum writes in any database.
const STATISTICS_FILES: [u32; 4] = [2619, 2840, 3429, 3430];

pub(super) const HAS_TRIGGER: &str = "it has a trigger or a rule that is enabled ALWAYS or REPLICA";

pub(super) struct Relations {
    /// The id of the user's database.
    pub(super) database: u32,
    /// Those that write no WAL.
    pub(super) unlogged: Vec<RelationFile>,
    by_file: HashMap<RelationFile, Relation>,
}

pub(super) struct Relation {
    /// The file that it has in the state.
    pub(super) file: RelationFile,
    /// With its schema, and quoted for SQL.
    pub(super) name: String,
    pub(super) kind: Kind,
    /// Those that an `INSERT` can set, quoted and with commas between.
    pub(super) columns: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    Table,
    Sequence {
        /// Whether sessions take several values at a time.
        is_cached: bool,
        /// Whether DDL on it would run the user's code.
        has_event_trigger: bool,
    },
    Catalog,
    /// One of its triggers or rules would fire for a rewind too, so a rewind only compares it.
    TableWithTrigger,
}

impl Relations {
    pub(super) fn read(client: &Client) -> Result<Self, Obstacle> {
        let mut relations = Self { database: 0, unlogged: Vec::new(), by_file: HashMap::new() };
        for row in client.query(RELATIONS)? {
            let file = RelationFile { database: value(&row, 0)?, number: value(&row, 1)? };
            let name: String = value(&row, 2)?;
            let kind = match value::<String>(&row, 4)?.as_str() {
                "statistics" => continue,
                "table" => Kind::Table,
                "catalog" => Kind::Catalog,
                "sequence" => Kind::Sequence { is_cached: false, has_event_trigger: false },
                "cached sequence" => Kind::Sequence { is_cached: true, has_event_trigger: false },
                "cached sequence with trigger" => Kind::Sequence { is_cached: true, has_event_trigger: true },

                "table with trigger" => Kind::TableWithTrigger,
                _ => return Err(Obstacle::State(format!("a table that is not stored as a heap, {name}"))),
            };
            relations.database = relations.database.max(file.database);
            if value::<char>(&row, 3)? == 't' {
                relations.unlogged.push(file);
            }
            relations.by_file.insert(file, Relation { file, name, kind, columns: value(&row, 5)? });
        }
        Ok(relations)
    }

    /// Gives nothing for a file whose writes do not matter by themselves: statistics, a TOAST table, whose rows follow
    /// their owner's, or a new relation, which is gone again unless the catalog has changed.
    pub(super) fn find(&self, file: RelationFile) -> Result<Option<&Relation>, Obstacle> {
        if ![0, self.database].contains(&file.database) && !STATISTICS_FILES.contains(&file.number) {
            return Err(Obstacle::OtherDatabase);
        }
        Ok(self.by_file.get(&file))
    }
}

impl Relation {
    pub(super) fn obstacle(&self, why: &'static str) -> Obstacle {
        Obstacle::Relation { name: self.name.clone(), why }
    }

    /// A query for one value that changes with any write to an unlogged relation. A row that a transaction adds has a
    /// later `xmin` than any that it can have removed.
    pub(super) fn fingerprint_query(&self) -> String {
        let name = &self.name;
        match self.kind {
            Kind::Sequence { .. } => format!("SELECT concat(last_value, ', ', is_called::text) FROM {name}"),
            _ => format!("SELECT concat(count(*), ', ', coalesce(sum(xmin::text::int8), 0)) FROM ONLY {name}"),
        }
    }
}

/// The fingerprint of a table whose rows one transaction has inserted.
pub(super) fn fingerprint_of_inserted(rows: usize, transaction: u32) -> String {
    format!("{rows}, {}", rows as u64 * u64::from(transaction))
}
