//! From a folder to a recipe: `pgstrata.yaml`, Git revisions, build tools and frameworks.
//!
//! The project's build tool gives the class path, and its framework resolves the settings. Each answer is kept with
//! its inputs, so an unchanged project starts neither. [`Assembler`] is the entry point.

mod build;
mod cache;
mod class_path;
mod command_line;
pub mod config;
mod discovery;
mod error;
mod git;
mod interpolation;
mod java_agent;
mod pattern;
mod recipe;
mod recipe_text;
mod run_variables;
mod search;
mod server;
mod settings;
mod source_text;
mod startup;
mod walk;
mod watch;
mod yaml;

pub use class_path::{BridgeError, compiling};
pub use command_line::CommandLine;
pub use command_stages::DatabaseVariables;
pub use config::{BackendChoice, CheckSettings, ProjectConfig, Rule, RuleSetting, Scope, Waiver};
pub use discovery::Description;
pub(crate) use discovery::{Discovered, Discovery};
pub use error::{BuildFailure, Error, Guess, Result};
pub use git::{CHECK_LESS, Commit, branch_exists};
pub use java_agent::JavaAgent;
pub use recipe::{
    AssembledRecipe, Assembler, CacheRequest, Caller, Layout, ProjectRequest, RecipeOutline, RecipeRequest,
    ServerDescription, SqlRequest, starter,
};
pub use recipe_text::{RecipePlace, RecipeText};
pub use run_variables::RunVariables;
pub(crate) use search::DiscoveryRequest;
pub use search::{Bean, Needs, TestJvm};
pub use settings::Framework;
pub use watch::EditWatcher;
