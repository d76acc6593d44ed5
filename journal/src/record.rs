//! What a frame's payload holds: the caller's operation, a timestamp and a machine id.

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use crate::{Error, Frame, Kind, Lsn, Position};

/// An operation that is about to be written.
#[derive(Clone, Debug)]
pub struct Entry<T> {
    pub transaction: Uuid,
    pub kind: Kind,
    pub operation: T,
}

/// An operation as the journal holds it.
#[derive(Clone, Debug)]
pub struct Record<T> {
    pub position: Position,
    pub transaction: Uuid,
    pub kind: Kind,
    /// Milliseconds since 1970.
    pub timestamp: u64,
    pub machine: String,
    pub operation: T,
}

#[derive(Serialize, Deserialize)]
struct Payload<T, M> {
    operation: T,
    timestamp: u64,
    machine: M,
}

impl<T> Entry<T> {
    /// A transaction that consists of this one operation.
    pub fn alone(operation: T) -> Self {
        Self { transaction: Uuid::new_v4(), kind: Kind::Commit, operation }
    }
}

impl<T: Serialize> Entry<T> {
    pub(crate) fn encode(&self, lsn: Lsn, timestamp: u64, machine: &str, output: &mut Vec<u8>) -> Result<Frame, Error> {
        let unwritable = |reason: String| Error::Io(std::io::Error::other(format!("cannot journal this: {reason}")));
        let payload = serde_json::to_vec(&Payload { operation: &self.operation, timestamp, machine })
            .map_err(|error| unwritable(error.to_string()))?;
        Frame::encode(lsn, self.transaction, self.kind, &payload, output).map_err(|error| unwritable(error.to_string()))
    }
}

impl Frame {
    pub fn record<T: DeserializeOwned>(&self) -> Result<Record<T>, Error> {
        let unreadable = |reason: String| Error::Unreadable { lsn: self.position.lsn, reason };
        let bytes = self.payload().map_err(|error| unreadable(error.to_string()))?;
        let Payload { operation, timestamp, machine } =
            serde_json::from_slice(&bytes).map_err(|error| unreadable(error.to_string()))?;
        let Self { position, transaction, kind, .. } = *self;
        Ok(Record { position, transaction, kind, timestamp, machine, operation })
    }
}
