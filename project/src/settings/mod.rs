//! Liquibase's settings as a framework, a plugin or the application's code has them.

pub(crate) mod application_properties;
mod code_config;
mod data_source;
pub(crate) mod dropwizard;
mod framework;
pub(crate) mod framework_query;
mod layered;
pub(crate) mod plugin;
mod pool;
pub(crate) mod schema_writers;
pub(crate) mod source_scan;

pub(crate) use self::code_config::{CodeConfig, CodeKind, SettingValue};
pub(crate) use self::data_source::DataSourceSettings;
pub use self::framework::Framework;
pub(crate) use self::layered::LayeredSettings;
pub(crate) use self::pool::{Login, Setting};
pub(crate) use self::schema_writers::SchemaWriters;
pub(crate) use self::source_scan::StartupCode;
