//! `pgstrata.yaml` and the user's configuration file.

mod check;
mod choices;
mod file;
mod project;

pub use self::check::{CheckSettings, Rule, RuleSetting, Waiver};
pub use self::choices::{BackendChoice, Scope};
pub use self::file::{File, Liquibase, NAME, Project, Recipe, Server, Stage};
pub use self::project::ProjectConfig;
pub(crate) use self::project::{BUILD_FILES, server_from_variables};
