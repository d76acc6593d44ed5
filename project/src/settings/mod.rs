//! Liquibase's settings as a framework, a plugin or the application's code has them.

pub(crate) mod application_properties;
mod framework;
pub(crate) mod framework_query;
mod layered;
pub(crate) mod plugin;
pub(crate) mod source_scan;

pub use self::framework::Framework;
pub(crate) use self::layered::{LayeredSettings, flag_for};
pub(crate) use self::source_scan::{ProgrammaticConfig, SettingValue, StartupCode};
