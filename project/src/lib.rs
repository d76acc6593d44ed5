//! From a folder to what Liquibase is to run: `pgstrata.yaml`, build tools and frameworks.
//!
//! The project's build tool gives the class path, and its framework resolves the settings. Each result is cached with
//! a fingerprint of its inputs, so an unchanged project starts neither. [`discover()`] is the entry point.

mod application_properties;
mod build;
mod build_failure;
mod build_tool;
mod cache;
mod choices;
mod class_path_files;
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
mod javac;
mod model;
mod module;
mod pattern;
mod plugin;
mod postgres_image;
mod project;
mod resources;
mod search;
mod selection;
mod settings;
mod source_scan;
mod walk;

pub use build_failure::BuildFailure;
pub use choices::{BackendChoice, Scope};
pub use description::Description;
pub use discover::discover;
pub use discovery::{Discovered, Discovery};
pub use error::{Error, Result, Undecided};
pub use framework::Framework;
pub use postgres_image::NamedPostgres;
pub use search::{Bean, BuildRun, RevisionRoots, Search, TestJvm};
pub use walk::written_files;
