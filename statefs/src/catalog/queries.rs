//! The questions that can be asked of the catalog.

use std::path::Path;

use super::database::{Catalog, CatalogRecord};
use crate::model::ref_key;
use crate::{CacheKey, Error, Instance, InstanceId, Ref, Result, State, StateId, Summary, Tombstone, Work, WorkId};

impl Catalog {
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

    /// Those that were captured from an instance. An index has this very condition.
    pub(crate) fn user_made_states(&self) -> Result<Vec<State>> {
        let mut states: Vec<State> =
            self.select("SELECT record FROM states WHERE record ->> '$.step.hash' = '' ORDER BY id", [])?;
        states.retain(State::is_user_made);
        Ok(states)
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
        let mut ancestry = Vec::from_iter(self.state(id)?);
        while let Some(parent) = ancestry.last().and_then(|state| state.parent) {
            ancestry.push(self.existing_state(parent)?);
        }
        Ok(ancestry)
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
        self.record(&id.to_string())
    }

    pub fn instances(&self) -> Result<Vec<Instance>> {
        self.records()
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
        self.record(&id.to_string())
    }

    pub fn works(&self) -> Result<Vec<Work>> {
        self.records()
    }

    pub fn ref_named(&self, project: &Path, name: &str) -> Result<Option<Ref>> {
        self.record(&ref_key(project, name))
    }

    pub fn refs(&self) -> Result<Vec<Ref>> {
        self.records()
    }

    pub fn tombstone(&self, key: CacheKey) -> Result<Option<Tombstone>> {
        self.record(&key.to_string())
    }

    pub fn summary(&self) -> Result<Summary> {
        Ok(self.record("")?.unwrap_or_default())
    }

    /// The running total of the space that the store takes.
    pub fn usage_bytes(&self) -> Result<u64> {
        let summary = self.summary()?;
        let sum = "SELECT CAST(total(record ->> 'size_bytes') AS INTEGER) FROM items WHERE kind IN (?, ?)";
        let clusters: i64 =
            self.connection.prepare_cached(sum)?.query_row([Instance::KIND, Work::KIND], |r| r.get(0))?;
        Ok(summary.state_bytes + summary.overhead_bytes + clusters.unsigned_abs())
    }
}
