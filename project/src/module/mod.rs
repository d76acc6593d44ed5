//! What one module's start-up has Liquibase do: on which class path, and with which settings.

mod builder;
mod class_path;
mod framework_settings;
mod resolve;
mod set_up;

pub(crate) use self::builder::Resolved;
pub(crate) use self::resolve::resolve;
pub(crate) use self::set_up::require_one_set_up;
