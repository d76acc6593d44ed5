//! The application that is to be started, as a recipe has it.

use std::path::PathBuf;

use liquibase_bridge::Application;

use crate::build::{Build, SourceSet};

#[derive(Clone, derive_more::Debug)]
#[debug("StartupStage({main_class})")]
pub(crate) struct StartupStage {
    pub(crate) main_class: String,
    pub(crate) arguments: Vec<String>,
    /// Gives the folder, the variables and the class path.
    pub(crate) application: Application,
    pub(crate) sets: Vec<SourceSet>,
    pub(crate) build: Build,
    /// Where the framework looks for settings outside the class path.
    pub(crate) other_files: Vec<PathBuf>,
    /// Whether it also takes settings from a place that cannot be checked.
    pub(crate) is_opaque: bool,
    /// Switches off what would wipe the database, or insert its first rows again.
    pub(crate) keeps_rows: bool,
}
