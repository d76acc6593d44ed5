//! What one module's start-up has Liquibase do: on which class path, and with which settings.

mod builder;
mod class_path;
mod framework_settings;
mod programmatic_config;
mod resolve;

pub(crate) use self::programmatic_config::require_single_config;
pub(crate) use self::resolve::resolve;
