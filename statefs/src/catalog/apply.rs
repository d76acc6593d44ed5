//! What each operation does to the catalog.
//!
//! The result depends on the records alone. An operation on something unknown does nothing, so that the
//! records that survive a repair still make a consistent catalog.

use journal::Record;

use super::database::{AppliedPosition, Catalog, CatalogRecord, SCHEMA_VERSION};
use crate::model::ref_key;
use crate::operation::Operation;
use crate::{Instance, Ref, RefDraft, Result, State, StateId, Summary, Tombstone, Work, WorkId};

const KEPT_TOMBSTONES: u32 = 10_000;

impl Catalog {
    /// Applies all the records or none.
    pub(crate) fn apply(&self, boot: &str, records: Vec<Record<Operation>>) -> Result<()> {
        let Some(position) = records.last().map(|record| record.position) else { return Ok(()) };
        let transaction = self.connection.unchecked_transaction()?;
        let mut summary = self.summary()?;
        for record in records {
            self.apply_one(&mut summary, record.timestamp, record.operation)?;
        }
        self.put(&summary)?;
        self.put(&AppliedPosition { schema: SCHEMA_VERSION, boot: boot.into(), position })?;
        Ok(transaction.commit()?)
    }

    pub(super) fn apply_one(&self, summary: &mut Summary, time: u64, operation: Operation) -> Result<()> {
        match operation {
            Operation::WorkBegun { work } => self.put(&work)?,
            Operation::WorkMoved { work, head, size_bytes } => {
                self.change_work(work, |work| {
                    work.head = Some(head);
                    work.size_bytes = size_bytes;
                })?;
            }
            Operation::WorkFinished { work } | Operation::WorkAbandoned { work } => {
                self.delete::<Work>(&work.to_string())?;
            }
            Operation::BuildMeasured { kind, peak_bytes, succeeded } => {
                summary.latest_peak_bytes = peak_bytes;
                if succeeded {
                    let smallest = summary.smallest_build_bytes.entry(kind).or_insert(peak_bytes);
                    *smallest = peak_bytes.min(*smallest);
                }
            }
            Operation::StateCommitted { work, state } => self.add_state(summary, time, work, &state)?,
            Operation::StateUsed { state, cached_steps, executed_steps, saved_ms } => {
                match (cached_steps, executed_steps) {
                    (_, 0) => summary.hits += 1,
                    (0, _) => summary.misses += 1,
                    _ => summary.partial_hits += 1,
                }
                summary.saved_ms += saved_ms;
                self.change_state(summary, state, |state| {
                    state.last_used_at = time;
                    state.use_count += 1;
                })?;
            }
            Operation::StateRemoved { state, reason } => self.remove_subtree(summary, time, state, &reason)?,
            Operation::StateLost { state, reason } => {
                self.state(state)?.map(|state| self.replace_refs_with_tombstone(time, &state, &reason)).transpose()?;
                self.change_state(summary, state, |state| {
                    *state = State { lost: true, retired: true, size_bytes: 0, tree_bytes: None, ..state.clone() };
                })?;
            }
            Operation::StateCopiedWhole { state, size_bytes } => self.change_state(summary, state, |state| {
                *state = State { has_whole_copy: true, chain_length: 0, size_bytes, ..state.clone() };
            })?,
            Operation::StateRetired { state } => {
                self.subtree(state)?
                    .into_iter()
                    .try_for_each(|state| self.put_state(&State { retired: true, ..state }))?;
            }
            Operation::TreeChanged { state, tree_bytes } => {
                self.change_state(summary, state, |state| state.tree_bytes = tree_bytes)?;
            }
            Operation::InstanceSaved { instance } => self.put(&instance)?,
            Operation::InstancesSaved { instances } => instances.iter().try_for_each(|instance| self.put(instance))?,
            Operation::InstanceRemoved { instance } => self.delete::<Instance>(&instance.to_string())?,
            Operation::RefSaved { state, draft } => self.add_ref(time, state, draft)?,
            Operation::RefAwaited { work, draft } => self.change_work(work, |work| work.awaiting.push(draft))?,
            Operation::RefRemoved { project, name } => self.delete::<Ref>(&ref_key(&project, &name))?,
            Operation::RefsMoved { from, to } => {
                from.iter().try_for_each(|draft| self.delete::<Ref>(&ref_key(&draft.project, &draft.name)))?;
                to.into_iter().try_for_each(|moved| self.add_ref(moved.created_at, moved.state, moved.draft))?;
            }
            Operation::Adopted { states, instances, refs } => {
                states.iter().try_for_each(|state| self.adopt_state(summary, state))?;
                instances.iter().try_for_each(|instance| self.put(instance))?;
                refs.into_iter()
                    .try_for_each(|reference| self.add_ref(reference.created_at, reference.state, reference.draft))?;
            }
            Operation::SettingChanged { name, value } => {
                match value {
                    Some(value) => summary.settings.insert(name, value),
                    None => summary.settings.remove(&name),
                };
            }
            Operation::Measured { overhead_bytes, instances, trees } => {
                for (id, bytes) in trees {
                    self.change_state(summary, id, |state| state.tree_bytes = state.tree_bytes.and(Some(bytes)))?;
                }
                summary.overhead_bytes = overhead_bytes;
                for (id, size_bytes) in instances {
                    self.instance(id)?.map(|instance| self.put(&Instance { size_bytes, ..instance })).transpose()?;
                }
            }
            Operation::EvictionFinished { eviction } => {
                summary.last_eviction = Some(eviction);
                let prune = "DELETE FROM items WHERE kind = ?1 AND name IN (SELECT name FROM items WHERE kind = ?1
                             ORDER BY record ->> 'removed_at' DESC, name LIMIT -1 OFFSET ?2)";
                self.execute(prune, rusqlite::params![Tombstone::KIND, KEPT_TOMBSTONES])?;
            }
        }
        Ok(())
    }

    fn add_state(&self, summary: &mut Summary, time: u64, work: WorkId, state: &State) -> Result<()> {
        if state.parent.map(|parent| self.state(parent)).transpose()? == Some(None) {
            return Ok(());
        }
        self.put_state(state)?;
        self.delete::<Tombstone>(&state.key.to_string())?;
        summary.state_count += 1;
        summary.state_bytes += state.total_bytes();
        let mut awaiting = Vec::new();
        self.change_work(work, |work| {
            work.head = Some(state.id);
            // Awaiting refs are meant for a step of the recipe, so a base does not get them.
            if state.parent.is_some() {
                awaiting = std::mem::take(&mut work.awaiting);
            }
        })?;
        awaiting.into_iter().try_for_each(|draft| self.add_ref(time, state.id, draft))
    }

    fn adopt_state(&self, summary: &mut Summary, state: &State) -> Result<()> {
        if self.state(state.id)?.is_none() {
            self.put_state(state)?;
            summary.state_count += 1;
            summary.state_bytes += state.total_bytes();
        }
        Ok(())
    }

    fn add_ref(&self, created_at: u64, state: StateId, draft: RefDraft) -> Result<()> {
        self.state(state)?.map_or(Ok(()), |_| self.put(&Ref { state, created_at, draft }))
    }

    fn remove_subtree(&self, summary: &mut Summary, removed_at: u64, root: StateId, reason: &str) -> Result<()> {
        for state in self.subtree(root)? {
            self.execute("DELETE FROM states WHERE id = ?", [state.id.to_string()])?;
            self.replace_refs_with_tombstone(removed_at, &state, reason)?;
            summary.state_count = summary.state_count.saturating_sub(1);
            summary.state_bytes = summary.state_bytes.saturating_sub(state.total_bytes());
        }
        Ok(())
    }

    /// Removes a state's refs, and leaves its tombstone.
    fn replace_refs_with_tombstone(&self, removed_at: u64, state: &State, reason: &str) -> Result<()> {
        self.execute(
            "DELETE FROM items WHERE kind = ? AND record ->> 'state' = ?",
            [Ref::KIND, &state.id.to_string()],
        )?;
        if state.single_use || state.lost {
            return Ok(());
        }
        self.put(&Tombstone { key: state.key, state: state.id, removed_at, reason: reason.into() })
    }

    fn change_state(&self, summary: &mut Summary, id: StateId, change: impl FnOnce(&mut State)) -> Result<()> {
        let Some(mut state) = self.state(id)? else { return Ok(()) };
        let others = summary.state_bytes.saturating_sub(state.total_bytes());
        change(&mut state);
        summary.state_bytes = others + state.total_bytes();
        self.put_state(&state)
    }

    fn change_work(&self, id: WorkId, change: impl FnOnce(&mut Work)) -> Result<()> {
        let Some(mut work) = self.work(id)? else { return Ok(()) };
        change(&mut work);
        self.put(&work)
    }
}
