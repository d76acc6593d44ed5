//! From a recipe to a state, and from a state to a running database.
//!
//! A front end opens an [`Engine`] and calls [`Engine::prepare`] or [`Engine::up`] with a [`Recipe`]. The engine
//! neither prints nor reads the process's environment: it takes its settings as values, reports progress as
//! [`Event`]s, and fails with an [`Error`].

mod address;
mod build;
mod capacity;
mod copies;
mod engine;
mod error;
mod event;
mod instance;
mod instance_server;
mod job;
mod keys;
mod max_age;
mod modes;
mod place;
mod plan;
mod prepare;
mod projects;
mod recipe;
mod recovery;
mod removal;
mod resolve;
mod rewind;
mod scratch;
mod select;
mod settings;
mod shared_cache;
mod sharing;
mod snapshot;
mod stage;
mod state;
mod tablespaces;
mod uncached;
mod up;
mod wanted_copies;

pub use self::address::{Address, MISLEADING_VARIABLES};
pub use self::engine::{Engine, EngineOptions, LocalTime, resident_jvms};
pub use self::error::{Error, Result, SelectionError, StepFailure};
pub use self::event::{Event, Events, MissKind, RestoredCopy, whole_milliseconds};
pub use self::instance::{InstanceOptions, OpenDatabase, RunningInstance};
pub use self::instance_server::InstanceServer;
pub use self::max_age::MaxAge;
pub use self::modes::{OnFailure, RemoteMode, Snapshots};
pub use self::place::{Place, Reach, Worktree};
pub use self::plan::StepCounts;
pub use self::prepare::Prepared;
pub use self::recipe::{Home, LiquibaseSource, Recipe, ServerRecipe, SqlRecipe, StageRecipe};
pub use self::removal::{RemoveOptions, Removed};
pub use self::resolve::{Miss, Preview, PreviewStep, Resolution, StepStatus};
pub use self::rewind::{EndedConnection, Originals, Rewind, RewindMethod, RewindOptions, RewindableInstance};
pub use self::scratch::{
    Changelog, Changeset, ChangesetList, Release, ResultScope, Rollback, RollbackTrial, ScratchRun, StepOutcome,
};
pub use self::select::{IdScope, LONG_ID, Selector, StoreItem};
pub use self::settings::SettingSource;
pub use self::shared_cache::SharedCache;
pub use self::sharing::PrepareRecord;
pub use self::snapshot::{CaptureOutcome, Recorder, TagRequest};
pub use self::uncached::UncachedBuilder;
pub use self::up::{Action, DEFAULT_NAME, UpOptions, UpToDate, normal_identity};
pub use self::wanted_copies::WantedCopies;
