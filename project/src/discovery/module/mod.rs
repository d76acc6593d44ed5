//! What one module's start-up has Liquibase do: on which class path, and with which settings.

mod builder;
mod class_path;
mod code_settings;
mod completeness;
mod connection;
mod framework_settings;
mod old_liquibase;
mod plugin_runs;
mod resolve;

pub(crate) use self::resolve::resolve;
