//! The whole catalog as a checkpoint, and the way back from one.

use journal::History;
use serde::{Deserialize, Serialize};

use super::database::{AppliedPosition, Catalog, SCHEMA, SCHEMA_VERSION};
use crate::operation::Operation;
use crate::{Instance, Ref, Result, State, Summary, Tombstone, Work};

#[derive(Default, Serialize, Deserialize)]
struct Snapshot {
    summary: Summary,
    states: Vec<State>,
    instances: Vec<Instance>,
    works: Vec<Work>,
    refs: Vec<Ref>,
    tombstones: Vec<Tombstone>,
}

impl Catalog {
    /// Equal catalogs give equal bytes.
    pub fn snapshot(&self) -> Result<Vec<u8>> {
        let snapshot = Snapshot {
            summary: self.summary()?,
            states: self.select("SELECT record FROM states ORDER BY id", [])?,
            instances: self.records()?,
            works: self.records()?,
            refs: self.records()?,
            tombstones: self.records()?,
        };
        Ok(serde_json::to_vec(&snapshot).map_err(std::io::Error::from)?)
    }

    /// Replaces the content with what the history says.
    pub(crate) fn rebuild(&self, boot: &str, history: &History) -> Result<()> {
        let unreadable =
            |error: serde_json::Error| journal::Error::Unreadable { lsn: history.start.lsn, reason: error.to_string() };
        let checkpoint = history.checkpoint.as_deref().map(serde_json::from_slice::<Snapshot>);
        let mut snapshot = checkpoint.transpose().map_err(unreadable)?.unwrap_or_default();

        let transaction = self.connection.unchecked_transaction()?;
        self.connection.execute_batch(SCHEMA)?;
        snapshot.states.iter().try_for_each(|state| self.put_state(state))?;
        snapshot.instances.iter().try_for_each(|record| self.put(record))?;
        snapshot.works.iter().try_for_each(|record| self.put(record))?;
        snapshot.refs.iter().try_for_each(|record| self.put(record))?;
        snapshot.tombstones.iter().try_for_each(|record| self.put(record))?;
        let mut position = history.start;
        for frame in &history.frames {
            let record = frame.record::<Operation>()?;
            self.apply_one(&mut snapshot.summary, record.timestamp, record.operation)?;
            position = record.position;
        }
        self.put(&snapshot.summary)?;
        self.put(&AppliedPosition { schema: SCHEMA_VERSION, boot: boot.into(), position })?;
        Ok(transaction.commit()?)
    }
}
