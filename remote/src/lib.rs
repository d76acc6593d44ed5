//! The shared cache: states, plans and refs in S3, Google Cloud Storage, Azure or a folder.
//!
//! Everything but a ref is named after its own SHA-256 and never changes. A state's descriptor is written after its
//! archive and names its parent's descriptor, so a chain is whole, or is a miss. `docs/formats.md` has the layout.

mod descriptor;
mod error;
mod plans;
mod provider;
mod prune;
mod pull;
mod push;
mod refs;
mod storage;

use std::collections::HashSet;
use std::sync::Mutex;
use std::time::Duration;

pub use descriptor::{Descriptor, DescriptorName};
pub use error::Error;
use host::{Digest, Host};
pub use provider::Location;
pub use prune::{Limits, Pruned};
pub use pull::PullPolicy;
pub use push::{OutgoingState, Pushed};
pub use refs::SharedRef;

pub type Result<T, E = Error> = std::result::Result<T, E>;

pub struct Remote {
    storage: storage::Storage,
    /// Archives that have proved wrong, which a push must not build on.
    damaged: Mutex<HashSet<Digest>>,
}

impl Remote {
    /// Does not contact the storage. `patience` is the longest that the storage may keep silent.
    pub fn open(location: &Location, timeout: Duration, host: &Host) -> Result<Self> {
        Ok(Self { storage: storage::Storage::open(location, timeout, host)?, damaged: Mutex::default() })
    }
}
