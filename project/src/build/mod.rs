//! A build's modules, as Maven or Gradle describes them or as convention has them.

pub(crate) mod convention;
mod description;
mod model;
mod resources;
mod tool;

pub(crate) use self::description::{Build, DESCRIBE_PURPOSE, failure, variables_in};
pub(crate) use self::model::{Dependencies, Module, Plugin, PluginRun, SOURCE_EXTENSIONS, SourceSet};
pub(crate) use self::resources::{Listing, ResourceSources};
pub(crate) use self::tool::{BuildTool, BuildToolKind};
