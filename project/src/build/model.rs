//! What a build tool says of its modules. `describe.gradle` and the Maven extension write it as JSON.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

/// The extensions of the source files that a source set may have.
pub(crate) const SOURCE_EXTENSIONS: [&str; 4] = ["java", "kt", "groovy", "scala"];

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Module {
    /// The build tool's name for it.
    pub(crate) id: String,
    pub(crate) folder: PathBuf,
    pub(crate) source_sets: Vec<SourceSet>,
    /// For the scope that was asked about. The class path is not whole unless Liquibase is on it.
    pub(crate) dependencies: Dependencies,
    /// Liquibase's own Maven or Gradle plugin.
    pub(crate) plugin: Option<Plugin>,
    pub(crate) test_properties: BTreeMap<String, String>,
    /// What the answer depends on, whether it exists or not.
    #[serde(skip_serializing, default)]
    pub(crate) build_files: Vec<PathBuf>,
    #[serde(skip_serializing, default)]
    pub(crate) build_folders: Vec<PathBuf>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Dependencies {
    /// Jars, and the output folders of source sets.
    pub(crate) class_path: Vec<PathBuf>,
    /// Those that could not be resolved.
    pub(crate) missing: Vec<String>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Plugin {
    /// In the order in which the build runs them.
    pub(crate) runs: Vec<PluginRun>,
    pub(crate) dependencies: Dependencies,
}

/// An execution of the `update` goal, or an activity.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct PluginRun {
    pub(crate) name: String,
    pub(crate) settings: BTreeMap<String, String>,
    pub(crate) parameters: BTreeMap<String, String>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct SourceSet {
    pub(crate) name: String,
    pub(crate) sources: Vec<PathBuf>,
    pub(crate) classes: Vec<PathBuf>,
    /// Where the build puts the resources.
    pub(crate) output: PathBuf,
    pub(crate) resources: Vec<ResourceFolder>,
    /// Goals or tasks, with spaces between.
    pub(crate) compile_task: String,
    pub(crate) resources_task: String,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct ResourceFolder {
    pub(crate) folder: PathBuf,
    /// The folder on the class path that its files go to.
    pub(crate) target: String,
    /// Patterns as Ant has them. With no includes, every file is included.
    pub(crate) includes: Vec<String>,
    pub(crate) excludes: Vec<String>,
    pub(crate) filtering: Filtering,
}

/// Which files the build may change as it copies them.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Filtering {
    #[default]
    None,
    /// Those with a placeholder between these delimiters, such as `${*}` or `@`.
    Delimited(Vec<String>),
    /// All that match none of these patterns.
    AllBut(Vec<String>),
}

impl Module {
    pub(crate) fn source_set(&self, name: &str) -> Option<&SourceSet> {
        self.source_sets.iter().find(|set| set.name == name)
    }

    pub(crate) fn depends_on(&self, other: &Self) -> bool {
        let is_others = |entry: &PathBuf| other.source_sets.iter().any(|set| set.writes_to(entry));
        self.folder != other.folder && self.dependencies.class_path.iter().any(is_others)
    }
}

impl SourceSet {
    /// A folder that is on a class path as it is, with its classes and its resources.
    pub(crate) fn of_folder(folder: &Path) -> Self {
        let excludes = vec!["**/*.class".into()];
        let resources = vec![ResourceFolder { folder: folder.into(), excludes, ..ResourceFolder::default() }];
        Self { classes: vec![folder.into()], output: folder.into(), resources, ..Self::default() }
    }

    pub(crate) fn writes_to(&self, folder: &Path) -> bool {
        self.output == folder || self.classes.iter().any(|classes| classes == folder)
    }
}
