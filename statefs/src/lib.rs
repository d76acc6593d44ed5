//! The store: its layout, its locks, its catalog, and the snapshots in it.
//!
//! A *state* is an immutable folder tree, an *instance* is a writable copy of one, and *work* is a running
//! build or removal. The crate sees only files; that they make up a PostgreSQL cluster is the caller's
//! business. Every change goes to the journal first and to the catalog second.

mod adoption;
mod backend;
mod backend_choice;
mod btrfs_volume;
mod capture;
mod catalog;
mod claim;
mod damage;
mod deletion;
mod error;
mod folder_ids;
mod ids;
mod instance;
mod instance_files;
mod layout;
mod lock;
mod machine;
mod maintenance;
mod model;
mod operation;
mod owner;
mod packing;
mod pages;
mod plans;
mod record_copies;
mod recovery;
mod refs;
mod relocation;
mod removal;
mod replacement;
mod restore;
mod session;
mod spares;
mod state_files;
mod store;
mod transfer;
mod usage;
mod user_data;
mod whole_copy;
mod work;

pub use adoption::Adopted;
pub use backend::Volume;
pub use btrfs_volume::{BtrfsVolume, VolumeError, VolumeKind, change_volume_owner};
pub use capture::{Captured, Capturer, NewState};
pub use catalog::Catalog;
pub use claim::ClaimHolder;
pub use damage::DropReport;
pub use deletion::empty_trash;
pub use error::{Damage, Error, Obstacle, Result};
pub use folder_ids::ProjectFolder;
pub use ids::{CacheKey, InstanceId, StateId, WorkId};
pub use instance::{InstanceGuard, StateUse};
pub use layout::is_store;
pub use lock::{Lock, LockAttempt};
pub use machine::{boot_id, machine_id, now};
pub use maintenance::{JournalCheck, JournalRecord, RepairReport, VerifyReport};
pub use model::{
    Backend, Engine, Eviction, Instance, Launch, Network, Purpose, PutAside, Ref, RefDraft, Source, State, Status,
    Step, Summary, Tombstone, Visibility, Work,
};
pub use owner::Owner;
pub use packing::Packing;
pub use pages::{Scan, check_delta};
pub use plans::Plans;
pub use recovery::RecoveryReport;
pub use relocation::moved_path;
pub use removal::{Consent, Removal, RemovalOverrides};
pub use replacement::Replacement;
pub use store::{Store, StoreOptions};
pub use transfer::ArchiveSizes;
pub use usage::DiskSpace;
pub use user_data::UserState;
pub use work::WorkGuard;
