//! From a recipe to a state, and from a state to a running database.
//!
//! A front end opens an [`Engine`] and calls [`Engine::prepare`] or [`Engine::up`] with a [`Recipe`]. The engine
//! neither prints nor reads the process's environment: it takes its settings as values, reports progress as
//! [`Event`]s, and fails with an [`Error`].

mod address;
mod build;
mod engine;
mod error;
mod event;
mod instance;
mod job;
mod keys;
mod plan;
mod publish;
mod recipe;
mod recovery;
mod resolve;
mod shared_cache;
mod snapshot;
mod spares;
mod stage;
mod state;
mod uncached;
mod up;

pub use self::address::{Address, MISLEADING_VARIABLES};
pub use self::engine::{Engine, Prepared};
pub use self::error::{Error, Result, StepFailure};
pub use self::event::{Event, Events, whole_milliseconds};
pub use self::instance::{InstanceOptions, RunningInstance};
pub use self::plan::StepCounts;
pub use self::publish::PrepareRecord;
pub use self::recipe::{LiquibaseSource, Recipe, ServerRecipe, SqlRecipe, StageRecipe};
pub use self::recovery::damage_warning;
pub use self::resolve::{Miss, Preview, PreviewStep, Resolution};
pub use self::shared_cache::SharedCache;
pub use self::snapshot::{Recorder, TagRequest};
pub use self::uncached::UncachedBuilder;
pub use self::up::{Action, DEFAULT_NAME, UpOptions, UpToDate};
