//! Checking the states and the journal in full, and repairing the journal.

use std::collections::HashSet;
use std::path::PathBuf;

use journal::{Frame, Gap, Lsn, RepairOptions, Report};
use serde::Serialize;

use crate::{Catalog, Damage, Error, InstanceId, RecoveryReport, Result, State, StateId, Store, check_delta};

pub type JournalRecord = journal::Record<serde_json::Value>;

#[derive(Debug, Default, Serialize)]
pub struct VerifyReport {
    #[serde(rename = "checked_count")]
    pub checked_states: usize,
    pub checked_bytes: u64,
    pub damaged: Vec<Damage>,
    /// The damaged states with their descendants.
    #[serde(rename = "dropped_states")]
    pub dropped: Vec<StateId>,
    /// The damaged states whose files stay, because the user's data or an instance needs them.
    #[serde(rename = "kept_states")]
    pub kept: Vec<StateId>,
    /// The packed instances that are damaged. Their files stay.
    pub damaged_instances: Vec<InstanceId>,
}

#[derive(Debug, Serialize)]
pub struct RepairReport {
    pub checkpoint_lsn: Lsn,
    #[serde(rename = "replayed_count")]
    pub replayed: usize,
    pub skipped: Vec<Gap>,
    pub kept_in: PathBuf,
    #[serde(flatten)]
    pub recovered: RecoveryReport,
}

#[derive(Debug)]
pub struct JournalCheck {
    pub report: Report,
    pub index_rebuilt: bool,
}

impl Store {
    /// Reads every state and every packed instance against its checksums, and drops the cache that fails.
    pub fn verify_states(&self, mut go_on: impl FnMut() -> bool) -> Result<VerifyReport> {
        let mut verified = VerifyReport::default();
        let mut dropped = HashSet::new();
        for state in self.read(Catalog::states)?.into_iter().take_while(|_| go_on()) {
            if state.lost || dropped.contains(&state.id) {
                continue;
            }
            verified.checked_states += 1;
            verified.checked_bytes += state.total_bytes();
            match self.verify_state(&state) {
                Err(Error::Damaged(damage)) if self.read(|catalog| catalog.state(state.id))?.is_some() => {
                    let outcome = self.drop_damaged(&damage)?;
                    dropped.extend(outcome.states.iter().map(|state| state.id));
                    verified.kept.extend(outcome.is_kept.then_some(damage.state));
                    verified.damaged.push(damage);
                }
                Ok(()) | Err(Error::Damaged(_) | Error::Vanished(_)) => {}
                Err(error) => return Err(error),
            }
        }
        for instance in self.read(Catalog::instances)?.into_iter().filter(|instance| self.is_packed(instance.id)) {
            match self.verify_packed(instance.id) {
                // One that has been removed or unpacked meanwhile is not damaged.
                Err(Error::PackedDamaged { .. }) => {
                    verified.damaged_instances.extend(self.is_packed(instance.id).then_some(instance.id));
                }
                checked => checked?,
            }
        }
        verified.dropped = dropped.into_iter().collect();
        verified.dropped.sort();
        Ok(verified)
    }

    fn verify_state(&self, state: &State) -> Result<()> {
        self.delta(state)?;
        fs_err::File::open(self.layout.delta(state))
            .and_then(|mut delta| check_delta(&mut delta))
            .map_err(|error| Error::from_delta_read(state.id, error))?;
        self.tree(state)?.map_or(Ok(()), |tree| tree.check().map_err(|error| Error::from_tree_read(state.id, error)))
    }

    /// The records that compaction has kept.
    pub fn journal_records(&self) -> Result<Vec<JournalRecord>> {
        let frames = self.journal_and_index.lock().journal.lock()?.kept_frames()?;
        Ok(frames.iter().map(Frame::record).collect::<Result<_, _>>()?)
    }

    /// Checks the journal's files, and rebuilds the index if it disagrees with them.
    pub fn verify_journal(&self) -> Result<JournalCheck> {
        self.session(|session| {
            let report = session.journal.verify()?;
            let differs = session.catalog()?.snapshot().ok() != Some(session.replay()?.snapshot()?);
            if differs {
                session.rebuild()?;
            }
            Ok(JournalCheck { report, index_rebuilt: differs })
        })
    }

    /// Makes the journal whole from what can be read, then has the disk agree with it.
    pub fn repair_journal(&self, options: RepairOptions) -> Result<RepairReport> {
        let mut journal_and_index = self.journal_and_index.lock();
        let repair = journal_and_index.journal.repair(options)?;
        let catalog = Catalog::in_memory()?;
        catalog.rebuild("", &repair.history)?;
        let checkpoint_lsn = repair.history.start.lsn;
        let replayed = repair.history.frames.len();
        let skipped = repair.skipped.clone();
        let kept_in = repair.finish(&catalog.snapshot()?)?;
        drop(journal_and_index);
        Ok(RepairReport { checkpoint_lsn, replayed, skipped, kept_in, recovered: self.recover()? })
    }
}
