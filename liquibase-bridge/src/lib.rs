//! Finds and drives Liquibase, and parses its structured log. The Java half is in `java/`.
//!
//! Nothing here reads a changelog. Liquibase makes the plan, and reports what it consulted to make it.
//! [`LiquibaseStage`] is all of it that a recipe needs.

mod adapter;
mod application;
mod bridge_jar;
mod check_commands;
mod class_archive;
mod class_path;
mod connection;
mod defaults;
mod download;
mod driver_properties;
mod error;
mod failure;
mod framework;
mod framework_resolver;
mod inputs;
mod invocation;
mod java;
mod jvm;
mod launch;
mod liquibase;
mod logged_input;
mod parameters;
mod plain_command;
mod plan;
mod project_files;
mod properties;
mod reencoded_defaults;
mod resident;
mod resource_copy;
mod setting_name;
mod settings;
mod structured_log;
mod target;
mod tuning;
mod update_commands;
mod update_summary;

pub use adapter::{LiquibaseSource, LiquibaseStage};
pub use application::{Application, Connection, FrameworkParameters, ResourceAccessorKind, resource_name};
pub use class_archive::await_class_archive;
pub use class_path::ClassPath;
pub use defaults::Defaults;
pub use download::driver;
pub use driver_properties::DriverProperties;
pub use error::{Error, Result};
pub use failure::{Cause, Failure, FailureKind};
pub use framework::{DataSource, FrameworkQuery, FrameworkSettings};
pub use framework_resolver::resolve_framework_settings;
pub use invocation::{Invocation, JAVA_OPTION_VARIABLES, Limit};
pub use java::Java;
pub use liquibase::{Liquibase, is_core, is_driver};
pub use plain_command::PlainCommand;
pub use project_files::{ProjectError, ProjectFiles, Resource};
pub use properties::{Properties, properties};
pub use resident::{ResidentJvm, ResidentJvms};
pub use resource_copy::ResourceCopy;
pub use settings::Settings;
pub use structured_log::read_entry;
pub use target::{loopback_port, password_in, reduced_url, target_of};
