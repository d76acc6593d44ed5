//! From a folder to a recipe: `pgstrata.yaml`, Git revisions, build tools and frameworks.
//!
//! The project's build tool gives the class path, and its framework resolves the settings. Each result is cached with
//! a fingerprint of its inputs, so an unchanged project starts neither. [`Assembler`] is the entry point.

mod application_properties;
mod base_branch;
mod branches;
mod build;
mod build_failure;
mod build_tool;
mod cache;
mod check_settings;
mod choices;
mod class_path_files;
mod commits;
mod compiled_classes;
pub mod config;
mod convention;
mod description;
mod discover;
mod discovery;
mod error;
mod framework;
mod framework_query;
mod inputs;
mod java_agent;
mod javac;
mod model;
mod module;
mod pattern;
mod plugin;
mod postgres_image;
mod project;
mod project_config;
mod recipe;
mod recipe_error;
mod repository;
mod resources;
mod revision;
mod search;
mod selection;
mod settings;
mod source_scan;
pub mod starter;
mod walk;
mod watch;
mod yaml;

pub use branches::branch_exists;
pub use build_failure::BuildFailure;
pub use check_settings::{CheckSettings, Rule, RuleSetting, Waiver};
pub use choices::{BackendChoice, Scope};
pub use commits::Commit;
pub use description::Description;

pub use discovery::{Discovered, Discovery};
pub use error::{Error, Result, Undecided};
pub use framework::Framework;
pub use java_agent::JavaAgent;
pub use postgres_image::PostgresImage;
pub use project_config::ProjectConfig;
pub use recipe::{
    AssembledRecipe, Assembler, CacheRequest, Caller, ProjectRequest, RecipeRequest, SearchStart, SqlRequest,
};
pub use recipe_error::RecipeError;
pub use repository::CHECK_LESS;
pub(crate) use search::DiscoveryRequest;
pub use search::{Bean, TestJvm};
pub use watch::EditWatcher;
