use std::collections::BTreeMap;
use std::io;

use bytesize::ByteSize;
use serde::Serialize;

use crate::{Blocker, Key, Pressure};

pub type Result<T, E = Error> = std::result::Result<T, E>;

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error(transparent)]
    Store(#[from] statefs::Error),
    #[error("{} cannot be {value:?}: it takes {wanted}", key.name())]
    Setting { key: Key, value: String, wanted: String },
    #[error("the budget cannot be enforced, because the store cannot be measured: {cause}")]
    Unmeasurable { phase: Phase, cause: io::Error },
    #[error("{}", .0.message())]
    Unreclaimable(Box<Unreclaimable>),
    #[error(
        "the cache may take {}, and this build needs at least {}",
        ByteSize(.0.effective_max_bytes),
        ByteSize(.0.observed_required_bytes)
    )]
    TooSmall(Box<TooSmall>),
}

/// When space was checked, or ran out.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Phase {
    Startup,
    PrepareStep,
    Snapshot,
    MetadataCommit,
    Instance,
    Eviction,
}

#[derive(Clone, Debug, Serialize)]
pub struct Unreclaimable {
    pub phase: Phase,
    pub reason: Pressure,
    /// Whether a write has really failed for lack of space.
    pub out_of_space: bool,
    pub bytes_short: u64,
    pub bytes_reclaimable: u64,
    /// The states' bytes that must stay, by what keeps them.
    pub blocked_bytes: BTreeMap<Blocker, u64>,
    pub instance_bytes: u64,
    /// The part of that which is the user's data.
    pub named_instance_bytes: u64,
    pub usage_bytes: u64,
    pub free_bytes: u64,
    pub effective_max_bytes: u64,
    /// The reserve, or the fixed floor of free space if that is higher.
    pub reserve_bytes: u64,
}

#[derive(Clone, Debug, Serialize)]
pub struct TooSmall {
    pub phase: Phase,
    pub out_of_space: bool,
    pub effective_max_bytes: u64,
    pub observed_required_bytes: u64,
    pub recommended_min_bytes: u64,
    pub file_system_bytes: u64,
    pub reserve_bytes: u64,
}

impl Unreclaimable {
    fn message(&self) -> String {
        let short = ByteSize(self.bytes_short);
        match self.reason {
            _ if self.out_of_space => "the store's file system ran out of space".into(),
            Pressure::UsageAboveHighWatermark => {
                format!("the cache is {short} over its high watermark, and too little can be evicted")
            }
            Pressure::PhysicalFreeBelowReserve => format!(
                "the store's file system is {short} short of the {} that must stay free, and too little can be evicted",
                ByteSize(self.reserve_bytes)
            ),
        }
    }
}
