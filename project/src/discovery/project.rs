//! A project's modules, and what their sources show.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::{Arc, LazyLock};

use liquibase_bridge::is_core;

use crate::build::{Build, BuildTool, Dependencies, Module, SourceSet};
use crate::settings::{StartupCode, source_scan};
use crate::{DiscoveryRequest, Error, TestJvm, build};

/// A build's modules, as its tool has described them or as convention has them.
pub(crate) struct Project<'a> {
    pub(crate) search: &'a DiscoveryRequest,
    pub(crate) tool: Option<BuildTool>,
    pub(crate) build: Option<Build>,
    pub(crate) modules: Vec<Module>,
    pub(crate) code: BTreeMap<PathBuf, StartupCode>,
    /// Whether the modules come from convention.
    pub(crate) is_from_convention: bool,
}

impl<'a> Project<'a> {
    pub(crate) fn of_build(build: Build, search: &'a DiscoveryRequest) -> Self {
        let root = build.tool.root.clone();
        let modules = build.modules.clone();
        let takes_part = |module: &&Module| {
            modules.iter().any(|user| has_liquibase(user) && (user.folder == module.folder || user.depends_on(module)))
        };
        let code = source_scan::scan(&root, &modules.iter().filter(takes_part).collect::<Vec<_>>(), search);
        Self { search, tool: Some(build.tool.clone()), build: Some(build), modules, code, is_from_convention: false }
    }

    pub(crate) fn of_test_jvm(jvm: &Arc<TestJvm>, search: &'a DiscoveryRequest) -> Self {
        let folders = jvm.class_path.iter().filter(|entry| entry.is_dir());
        let module = Module {
            folder: search.folder().into(),
            source_sets: folders.map(|folder| SourceSet::of_folder(folder)).collect(),
            dependencies: Dependencies { class_path: jvm.class_path.clone(), missing: Vec::new() },
            ..Module::default()
        };
        let code = BTreeMap::new();
        Self { search, tool: None, build: None, modules: vec![module], code, is_from_convention: false }
    }

    pub(crate) fn cannot_resolve(&self, dependency: &str) -> Error {
        let cause = format!("it cannot resolve {dependency}");
        self.tool
            .as_ref()
            .map_or_else(|| std::io::Error::other(cause.clone()).into(), |tool| build::failure(tool, cause.clone()))
    }

    pub(crate) fn startup_code_of(&self, module: &Module) -> &StartupCode {
        static NONE: LazyLock<StartupCode> = LazyLock::new(StartupCode::default);
        self.code.get(&module.folder).unwrap_or(&NONE)
    }

    pub(crate) fn is_application(&self, module: &Module) -> bool {
        let names = ["application", "config/application"].into_iter();
        let mut names =
            names.flat_map(|name| ["properties", "yml", "yaml"].map(|extension| format!("{name}.{extension}")));
        let has_settings = |set: &SourceSet| names.any(|name| set.sources_of_resource(&name).is_some());
        self.startup_code_of(module).has_main_class || module.source_set("main").is_some_and(has_settings)
    }
}

pub(crate) fn has_liquibase(module: &Module) -> bool {
    module.plugin.is_some() || module.dependencies.class_path.iter().any(|jar| is_core(jar))
}
