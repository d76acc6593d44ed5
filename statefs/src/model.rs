//! What the catalog holds. These types are part of the journal's format. Times are milliseconds since 1970.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use crate::machine::now;
use crate::{CacheKey, InstanceId, StateId, WorkId};

/// An empty cluster has about 30 MB.
const LARGE_CLUSTER_BYTES: u64 = 100 << 20;

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[expect(clippy::struct_excessive_bools, reason = "they are independent facts")]
pub struct State {
    pub id: StateId,
    pub key: CacheKey,
    /// The state that this one was made from; a base state has none.
    pub parent: Option<StateId>,
    pub engine: Engine,
    pub backend: Backend,
    pub source: Source,
    pub status: Status,
    /// The last step that went into it.
    pub step: Option<Step>,
    /// Whether a build can go on from it. Any state can be handed out.
    pub resumable: bool,
    /// Whether it holds only while certain files, read as its steps ran, stay as they were.
    pub conditional: bool,
    /// Whether its key can never be asked for again, so that it goes with its last instance.
    pub single_use: bool,
    /// Whether it has been replaced, so that it is found by its id only.
    pub retired: bool,
    /// Whether its files are gone. The record stays for the sake of what descends from it.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub lost: bool,
    /// Whether a delta with every page was written after its first one, and is read in that one's place.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub has_whole_copy: bool,
    /// Whether it is a copy of a state in a shared cache.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub was_pulled: bool,
    pub created_at: u64,
    pub last_used_at: u64,
    pub use_count: u64,
    /// How many deltas come before its own, back to one that holds every page.
    pub chain_length: u32,
    /// The space that its delta takes.
    pub size_bytes: u64,
    /// The space that its whole tree takes, if it keeps one.
    pub tree_bytes: Option<u64>,
    /// The space that an instance of it takes.
    pub cluster_bytes: u64,
    /// The estimated time to make an instance of it.
    pub restore_ms: u64,
    /// The estimated time to build it from nothing.
    pub replay_ms: u64,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Engine {
    pub name: String,
    pub version: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, derive_more::Display)]
#[serde(rename_all = "snake_case")]
#[display(rename_all = "snake_case")]
pub enum Backend {
    /// Files are copied, or reflinked where the file system can.
    Copy,
    /// An instance is an overlay mount on its state's tree.
    Overlay,
    /// A tree is a read-only subvolume, and instances and builds are snapshots of it.
    Btrfs,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Step {
    /// How many steps lie between the base and the state.
    pub position: usize,
    pub identity: String,
    pub hash: String,
    pub run_in_transaction: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Source {
    Liquibase,
    Cli,
    Proxy,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Status {
    Success,
    Failed,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Instance {
    pub id: InstanceId,
    pub name: Option<String>,
    pub state: StateId,
    pub project: PathBuf,
    /// The root changelog or the module that it follows, if that is known.
    #[serde(default)]
    pub changelog: Option<PathBuf>,
    /// The folder in which the user made it or last brought it up to date, if that is known.
    #[serde(default)]
    pub used_in: Option<PathBuf>,
    pub engine: Engine,
    pub backend: Backend,
    pub launch: Launch,
    pub database: String,
    pub username: String,
    /// Zero until its server has first been started.
    pub port: u16,
    /// Whether it outlives the process that holds its lock. Recovery removes it otherwise.
    pub kept: bool,
    /// The boot of the machine during which its server was started, unless the server was since stopped.
    pub running_since_boot: Option<String>,
    pub created_at: u64,
    pub size_bytes: u64,
    /// Whether its files are synced and its server runs with `fsync`, so that it survives a power cut.
    #[serde(default)]
    pub durable: bool,
    /// Whether it fails to start, and does not move, when its port is taken.
    #[serde(default)]
    pub has_fixed_port: bool,
    #[serde(default)]
    pub put_aside: Option<PutAside>,
    /// Counts the changes that matter to the copy of this record, so that the newer of the two can be told.
    #[serde(default)]
    pub revision: u64,
}

/// How a database came to be kept beside the one that has its name.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct PutAside {
    /// The name that it had.
    pub name: String,
    pub at: u64,
    /// Whether it is a packed copy from before an update, which makes way for newer ones. Otherwise it gave up its name
    /// to another because the changelog had changed, and stays.
    #[serde(default)]
    pub is_kept_copy: bool,
}

/// What runs an instance's server.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Launch {
    Programs { folder: PathBuf },
    Image { reference: String, id: String, network: Option<Network> },
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Network {
    pub name: String,
    pub alias: String,
}

/// A build or removal that has begun and not ended.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Work {
    pub id: WorkId,
    pub purpose: Purpose,
    pub process: u32,
    pub started_at: u64,
    /// The last finished state, which the work keeps from eviction.
    pub head: Option<StateId>,
    pub size_bytes: u64,
    /// Refs that are to name the next state it commits.
    pub awaiting: Vec<RefDraft>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Purpose {
    Build { project: PathBuf },
    Proxy { project: PathBuf, instance: InstanceId },
    Upkeep,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Ref {
    pub state: StateId,
    pub created_at: u64,
    #[serde(flatten)]
    pub draft: RefDraft,
}

/// All of a ref but the state that it names.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct RefDraft {
    pub project: PathBuf,
    pub name: String,
    pub labels: Vec<String>,
    pub pinned: bool,
    pub retain_until: Option<u64>,
    pub visibility: Visibility,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Visibility {
    Private,
    Team,
    PublicReadonly,
}

/// What remains of a state that is gone.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Tombstone {
    pub key: CacheKey,
    pub state: StateId,
    pub removed_at: u64,
    pub reason: String,
}

/// The store's settings and running totals.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Summary {
    pub settings: BTreeMap<String, String>,
    pub state_count: u64,
    pub state_bytes: u64,
    /// The journal, the index and the plans, as last measured.
    pub overhead_bytes: u64,
    /// Prepares that ran no step, some steps, and every step.
    pub hits: u64,
    pub partial_hits: u64,
    pub misses: u64,
    pub saved_ms: u64,
    pub last_eviction: Option<Eviction>,
    /// The most space that the latest build needed at once.
    pub latest_peak_bytes: u64,
    /// The least space that a successful build has needed, by engine version and kind of recipe.
    pub smallest_build_bytes: BTreeMap<String, u64>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Eviction {
    pub finished_at: u64,
    pub reason: String,
    pub state_count: u64,
    pub tree_count: u64,
    pub expected_bytes: u64,
    pub actual_bytes: u64,
}

impl State {
    /// One that is made now, with no key, no parent and no files.
    pub fn blank(engine: Engine) -> Self {
        let created_at = now();
        Self {
            id: StateId::random(),
            key: CacheKey([0; 32]),
            parent: None,
            engine,
            backend: Backend::Copy,
            source: Source::Cli,
            status: Status::Success,
            step: None,
            resumable: false,
            conditional: false,
            single_use: false,
            retired: false,
            lost: false,
            has_whole_copy: false,
            was_pulled: false,
            created_at,
            last_used_at: created_at,
            use_count: 0,
            chain_length: 0,
            size_bytes: 0,
            tree_bytes: None,
            cluster_bytes: 0,
            restore_ms: 0,
            replay_ms: 0,
        }
    }

    /// Whether copying its cluster takes long enough to be noticed.
    pub fn is_large(&self) -> bool {
        self.cluster_bytes > LARGE_CLUSTER_BYTES
    }

    /// The state that its delta applies to.
    pub(crate) fn delta_base(&self) -> Option<StateId> {
        self.parent.filter(|_| self.chain_length > 0)
    }

    pub fn total_bytes(&self) -> u64 {
        self.size_bytes + self.tree_bytes.unwrap_or(0)
    }

    pub fn position(&self) -> usize {
        self.step.as_ref().map_or(0, |step| step.position)
    }
}

impl Instance {
    pub fn is_kept_copy(&self) -> bool {
        self.put_aside.as_ref().is_some_and(|aside| aside.is_kept_copy)
    }

    /// The name that `up` knows it by: its own, or the one that it had.
    pub fn original_name(&self) -> Option<&str> {
        self.put_aside.as_ref().map(|aside| aside.name.as_str()).or(self.name.as_deref())
    }
}

impl Backend {
    /// Best first.
    pub const ALL: [Self; 3] = [Self::Btrfs, Self::Overlay, Self::Copy];

    /// The nearest backend whose instances need no file of their state, and can be synced.
    #[must_use]
    pub fn self_contained(self) -> Self {
        if self == Self::Overlay { Self::Copy } else { self }
    }
}

impl RefDraft {
    pub fn retains_at(&self, now: u64) -> bool {
        self.retain_until.is_some_and(|until| now < until)
    }
}

pub(crate) fn ref_key(project: &Path, name: &str) -> String {
    let project = project.to_string_lossy();
    format!("{}:{project}:{name}", project.len())
}
