//! From a recipe to a state, and from a state to a running database.
//!
//! A front end opens an [`Engine`] and calls [`Engine::prepare`] or [`Engine::up`] with a [`Recipe`]. The engine
//! neither prints nor reads the process's environment: it takes its settings as values, reports progress as
//! [`Event`]s, and fails with an [`Error`].

mod base;
mod build;
mod capacity;
mod cluster;
mod copying;
mod engine;
mod error;
mod event;
mod instance;
mod instance_server;
mod job;
mod keys;
mod later_work;
mod look_up;
mod max_age;
mod modes;
mod place;
mod plan;
mod prepare;
mod preview;
mod projects;
mod recipe;
mod recovery;
mod removal;
mod resolution;
mod resolve;
mod rewind;
mod scratch;
mod select;
mod settings;
mod shared_cache;
mod sharing;
mod snapshot;
mod state;
mod steps;
mod tablespaces;
mod uncached;
mod up;
mod upkeep;

pub use self::engine::{Engine, EngineOptions, LocalTime, resident_folder};
pub use self::error::{Error, Result, SelectionError};
pub use self::event::{Event, Events, MissKind, RestoredCopy, whole_milliseconds};
pub use self::instance::{InstanceOptions, OpenDatabase, RunningInstance};
pub use self::instance_server::InstanceServer;
pub use self::later_work::Chores;
pub use self::max_age::MaxAge;
pub use self::modes::{OnFailure, RemoteMode, Snapshots};
pub use self::place::{Place, Reach, Worktree};
pub use self::prepare::Prepared;
pub use self::preview::{Miss, Preview, PreviewStep, StepStatus};
pub use self::recipe::{Home, Recipe, ServerRecipe};
pub use self::removal::{RemoveOptions, Removed};
pub use self::resolution::{Resolution, StepCounts};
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
pub use self::up::{Action, DEFAULT_NAME, LocalLogin, LocalSettings, UpOptions, UpToDate};
pub use self::upkeep::empty_trash;
