//! The handle to a remote. Each operation on it has a file of its own.

use std::collections::HashSet;
use std::time::Duration;

use host::{Digest, Host};
use parking_lot::Mutex;

use crate::storage::Storage;
use crate::{Location, Result};

pub struct Remote {
    pub(crate) storage: Storage,
    /// Archives that have proved wrong, which a push must not build on.
    pub(crate) damaged: Mutex<HashSet<Digest>>,
}

impl Remote {
    /// Does not contact the storage. `timeout` is the longest that the storage may take to respond.
    pub fn open(location: &Location, timeout: Duration, host: &Host) -> Result<Self> {
        Ok(Self { storage: Storage::open(location, timeout, host)?, damaged: Mutex::default() })
    }
}
