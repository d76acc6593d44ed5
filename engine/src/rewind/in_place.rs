//! Following what is written in one cluster, and undoing it there.

use std::collections::{BTreeSet, HashMap};
use std::path::Path;

use pg_runtime::{Client, ConnectionInfo};

use super::comparison::{WrittenTable, differing, fingerprints};
use super::configuration::Configuration;
use super::obstacle::{Obstacle, value};
use super::original::Original;
use super::relations::{HAS_TRIGGER, Kind, Relation, Relations, fingerprint_of_inserted};
use super::restore::{Committed, Origins, Transaction};
use super::session::{EndedConnection, Positions, Session};
use super::wal::{Lsn, RelationFile, WalLayout, WalReader, Writes, end_of_startup};

/// A later version may give the log's records other meanings.
const NEWEST_KNOWN_VERSION: u32 = 18;
/// The last column is the transaction that has set the user's password.
const START: &str = "SELECT checkpoint_lsn - '0/0', pg_current_wal_lsn() - '0/0', timeline_id,
    current_setting('wal_block_size'), pg_size_bytes(current_setting('wal_segment_size')),
    (SELECT xmin FROM pg_authid WHERE rolname = session_user)
    FROM pg_control_checkpoint()";

/// After an obstacle, the cluster and this must both be replaced.
pub(super) struct Tracker {
    connection: ConnectionInfo,
    session: Option<Session>,
    major_version: u32,
    configuration: Configuration,
    wal: WalReader,
    /// All that was written before this has been undone, apart from `written_sequences`.
    position: Lsn,
    /// The last rewind's transaction, or the one that set the password. Its records may lie after `position`.
    own_transaction: Option<u32>,
    /// Those that have not been put back, because the user has asked to keep them.
    written_sequences: BTreeSet<RelationFile>,
    /// For each file that a rewind has given a sequence, the file that it has in the state.
    moved_sequences: HashMap<RelationFile, RelationFile>,
    origins: HashMap<RelationFile, Origins>,
    /// Of the unlogged tables that a rewind has filled.
    fingerprints: HashMap<RelationFile, String>,
}

impl Tracker {
    /// For the first server of a new instance, whose cluster is in `data`. Clients may have written already, so the log
    /// is followed from the server's start.
    pub(super) fn start(connection: ConnectionInfo, data: &Path, major_version: u32) -> Result<Self, Obstacle> {
        let row = connection.connect_with_defaults()?.query(START)?.concat();
        let layout = WalLayout {
            major_version,
            timeline: value(&row, 2)?,
            page_bytes: value(&row, 3)?,
            segment_bytes: value(&row, 4)?,
        };
        let mut wal = WalReader::new(data, layout);
        let position = end_of_startup(&mut wal, value(&row, 0)?..value(&row, 1)?)?;
        wal.hold(position);
        Ok(Self {
            connection,
            session: None,
            major_version,
            configuration: Configuration::at_startup(data)?,
            wal,
            position,
            own_transaction: Some(value(&row, 5)?),
            written_sequences: BTreeSet::new(),
            moved_sequences: HashMap::new(),
            origins: HashMap::new(),
            fingerprints: HashMap::new(),
        })
    }

    /// Ends the open transactions, and undoes what was written. Returns whether there was anything to undo.
    pub(super) fn rewind(
        &mut self,
        original: Result<&Original<'_>, Obstacle>,
        keeps_sequences: bool,
        ended: &mut Vec<EndedConnection>,
    ) -> Result<bool, Obstacle> {
        let (session, positions) = self.end_transactions(ended)?;
        let original = original?;
        let relations = original.relations()?;
        self.configuration.require_unchanged()?;
        let writes = self.read_writes(&session, positions)?;
        let tables = self.sort_writes(&session.client, relations, &writes)?;
        let unlogged = self.changed_unlogged(&session.client, original, writes.has_commit)?;

        let mut transaction = Transaction::new(&session.client, original);
        for WrittenTable { relation, writes } in &tables {
            transaction.restore_rows(relation, writes, self.origins.entry(relation.file).or_default())?;
        }
        let mut filled = Vec::new();
        for table in unlogged {
            filled.push((table.file, transaction.restore_all_rows(table)?));
        }
        if !keeps_sequences {
            self.restore_sequences(&mut transaction, relations)?;
        }
        let committed = transaction.commit()?;
        if let Some(committed) = &committed {
            for (file, rows) in filled {
                self.fingerprints.insert(file, fingerprint_of_inserted(rows, committed.id));
            }
            self.pass_own_writes(&session, committed, &tables)?;
        }
        self.wal.hold(self.position);
        self.session = Some(session);
        Ok(committed.is_some_and(|committed| committed.has_changed))
    }

    fn end_transactions(&mut self, ended: &mut Vec<EndedConnection>) -> Result<(Session, Positions), Obstacle> {
        if let Some(session) = self.session.take() {
            match session.end_transactions(ended) {
                // It has timed out, or a test has ended it.
                Err(Obstacle::Server(_)) => {}
                positions => return Ok((session, positions?)),
            }
        }
        let session = Session::open(&self.connection)?;
        session.end_transactions(ended).map(|positions| (session, positions))
    }

    fn read_writes(&mut self, session: &Session, positions: Positions) -> Result<Writes, Obstacle> {
        if self.major_version > NEWEST_KNOWN_VERSION {
            return Err(Obstacle::Version(self.major_version));
        }
        if positions.has_replication_slot {
            return Err(Obstacle::Event("a replication slot was created"));
        }
        if positions.inserted != self.position {
            session.flush(positions)?;
        }
        let range = std::mem::replace(&mut self.position, positions.inserted)..positions.inserted;
        Writes::read(&mut self.wal, range, self.own_transaction.take())
    }

    /// Notes the sequences, makes sure that no relation differs that cannot be put back, and returns the tables.
    fn sort_writes<'a>(
        &mut self,
        client: &Client,
        relations: &'a Relations,
        writes: &'a Writes,
    ) -> Result<Vec<WrittenTable<'a>>, Obstacle> {
        let mut written = Vec::new();
        for (file, writes) in &writes.rows {
            written.extend(relations.find(*file)?.map(|relation| WrittenTable { relation, writes }));
        }
        let mut take = |kind| written.extract_if(.., |table| table.relation.kind == kind).collect::<Vec<_>>();
        // Other names may be wrong once the catalog has changed, so it comes first.
        let changed: Vec<_> = differing(client, &take(Kind::Catalog))?.iter().map(|catalog| &*catalog.name).collect();
        if !changed.is_empty() {
            return Err(Obstacle::Catalog(changed.join(", ").replace("pg_catalog.", "")));
        }
        if let Some(table) = differing(client, &take(Kind::TableWithTrigger))?.first() {
            return Err(table.obstacle(HAS_TRIGGER));
        }
        for file in &writes.overwritten {
            if let Some(relation) = relations.find(*file)? {
                return Err(relation.obstacle("whole pages of it were replaced"));
            }
        }
        for file in &writes.sequences {
            let sequence = relations.find(*self.moved_sequences.get(file).unwrap_or(file))?;
            self.written_sequences.extend(sequence.map(|sequence| sequence.file));
        }
        Ok(written)
    }

    /// Notes the unlogged sequences that differ, and returns the unlogged tables that do.
    fn changed_unlogged<'a>(
        &mut self,
        client: &Client,
        original: &'a Original<'_>,
        has_commit: bool,
    ) -> Result<Vec<&'a Relation>, Obstacle> {
        let relations = original.relations()?;
        let mut candidates = Vec::new();
        for file in &relations.unlogged {
            let relation = relations.find(*file)?;
            candidates.extend(relation.filter(|relation| has_commit || matches!(relation.kind, Kind::Sequence { .. })));
        }
        let answers = fingerprints(client, &candidates)?;
        let mut tables = Vec::new();
        for (relation, fingerprint) in candidates.into_iter().zip(answers) {
            let expected = self.fingerprints.get(&relation.file).cloned();
            if fingerprint != expected.map_or_else(|| original.fingerprint(relation), Ok)? {
                match relation.kind {
                    Kind::TableWithTrigger => return Err(relation.obstacle(HAS_TRIGGER)),
                    Kind::Sequence { .. } => _ = self.written_sequences.insert(relation.file),
                    Kind::Table | Kind::Catalog => tables.push(relation),
                }
            }
        }
        Ok(tables)
    }

    fn restore_sequences(&mut self, transaction: &mut Transaction<'_>, relations: &Relations) -> Result<(), Obstacle> {
        for file in std::mem::take(&mut self.written_sequences) {
            let sequence = relations.find(file)?.ok_or(Obstacle::Answer)?;
            if let Some(number) = transaction.restore_sequence(sequence)? {
                self.moved_sequences.retain(|_, in_state| *in_state != file);
                self.moved_sequences.insert(RelationFile { number, ..file }, file);
            }
        }
        Ok(())
    }

    /// What others wrote during the transaction is left to the next rewind. But in a table that was being put back,
    /// they may have moved a row out of its reach.
    fn pass_own_writes(
        &mut self,
        session: &Session,
        committed: &Committed,
        tables: &[WrittenTable<'_>],
    ) -> Result<(), Obstacle> {
        let Committed { id, positions, .. } = *committed;
        self.own_transaction = Some(id);
        if positions.inserted == self.position {
            return Ok(());
        }
        session.flush(positions)?;
        let others = Writes::read(&mut self.wal, self.position..positions.inserted, Some(id))?;
        if tables.iter().any(|table| others.rows.contains_key(&table.relation.file)) {
            return Err(Obstacle::Busy);
        }
        if others.is_empty() {
            self.position = positions.inserted;
        }
        Ok(())
    }
}
