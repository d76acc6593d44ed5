//! Building a module's `Application` and its description, a layer of settings at a time.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::Arc;

use liquibase_bridge::{Application, ClassPath, Connection, FrameworkSettings, Liquibase, ResourceAccessorKind};

use super::class_path::{ModuleClassPath, add_missing_liquibase_jars, class_path_of};
use crate::build::{BuildToolKind, Dependencies, Module, SourceSet, convention};
use crate::class_path::ClassPathFiles;
use crate::discovery::project::Project;
use crate::discovery::{StageGuess, Surroundings};
use crate::server::development_service;
use crate::settings::{DataSourceSettings, LayeredSettings};
use crate::startup::{self, StartupStage};
use crate::{Description, Discovered, Discovery, Error, Framework, Result};

/// Gathers a module's class path and settings until they make an [`Application`].
pub(super) struct ApplicationBuilder<'a> {
    pub(super) project: &'a Project<'a>,
    pub(super) module: &'a Module,
    pub(super) sets: Vec<SourceSet>,
    /// The dependencies that the build cannot resolve.
    pub(super) missing: Vec<String>,
    pub(super) files: Arc<ClassPathFiles>,
    pub(super) application: Application,
    pub(super) layered: LayeredSettings,
    /// What the user has set.
    pub(super) overrides: LayeredSettings,
    pub(super) description: Description,
    pub(super) data_source: DataSourceSettings,
    /// What the framework has read. If it was not asked, only `others` is set, from its files.
    pub(super) framework_settings: FrameworkSettings,
    pub(super) guess: StageGuess,
}

impl<'a> ApplicationBuilder<'a> {
    pub(super) fn new(
        project: &'a Project<'a>,
        module: &'a Module,
        dependencies: &Dependencies,
        has_own_output: bool,
    ) -> Result<Self> {
        let search = project.search;
        let ModuleClassPath { sets, mut jars } = class_path_of(project, module, dependencies, has_own_output);
        let build_file = project.tool.as_ref().map(|tool| search.show(&tool.file_of(&module.folder)));
        let from_class_path = build_file.clone().unwrap_or_else(|| "the class path".into());
        let mut description = Description {
            module: search.show(&module.folder),
            build_tool: project
                .tool
                .as_ref()
                .map(|tool| if tool.kind == BuildToolKind::Maven { "maven" } else { "gradle" }),
            scope: search.scope,
            ..Description::default()
        };
        description.sources.extend(build_file.map(|file| ("module", file)));
        (description.framework, description.framework_version) = Framework::detect(&jars).unzip();
        if project.is_from_convention {
            description.framework = Framework::named_in(&convention::build_text(&module.folder));
        }
        description.sources.extend(description.framework.map(|_| ("framework", from_class_path.clone())));
        let home = add_missing_liquibase_jars(&mut jars, project)?;
        description
            .sources
            .insert("liquibase_version", home.map_or(from_class_path, |home| home.display().to_string()));

        let files = Arc::new(ClassPathFiles::new(sets.clone(), &jars, project.build.clone(), search));
        let of_jvm = search.test_jvm.iter().flat_map(|jvm| jvm.variables.clone());
        let application = Application {
            folder: module.folder.clone(),
            variables: module.test_properties.clone().into_iter().chain(of_jvm).collect(),
            resource_accessor: if jars.iter().any(|jar| crate::walk::file_name(jar).starts_with("spring-core-"))
                && description.framework.is_none_or(|framework| framework == Framework::SpringBoot)
            {
                ResourceAccessorKind::Spring
            } else if project.is_from_convention {
                ResourceAccessorKind::LikeSpring
            } else {
                ResourceAccessorKind::ClassPathAndFolders
            },
            class_path: ClassPath::new(jars, files.clone(), &search.host)?,
            folders: Vec::new(),
            settings: liquibase_bridge::Settings::default(),
            connection: Connection::default(),
            framework_parameters: None,
            parameters: BTreeMap::new(),
        };
        Ok(Self {
            project,
            module,
            sets,
            missing: dependencies.missing.clone(),
            files,
            application,
            layered: LayeredSettings::default(),
            overrides: LayeredSettings::user_overrides(search),
            description,
            data_source: DataSourceSettings::default(),
            framework_settings: FrameworkSettings::default(),
            guess: StageGuess::default(),
        })
    }

    /// Returns whether anyone has named the changelog.
    pub(super) fn apply_overrides(&mut self) -> bool {
        self.overrides.apply_to(&mut self.layered);
        self.layered.sources.contains_key("changeLog")
    }

    /// A user who does has decided what runs.
    pub(super) fn user_names_changelog(&self) -> bool {
        self.overrides.sources.contains_key("changeLog")
    }

    /// Whether the application runs Liquibase as it starts.
    pub(super) fn is_enabled(&self) -> bool {
        self.layered.settings.get("enabled") != Some("false")
    }

    pub(super) fn has_changelog(&mut self) -> Result<bool> {
        self.application.settings.clone_from(&self.layered.settings);
        Ok(self.application.has_changelog(&self.project.search.host)?)
    }

    pub(super) fn apply_conventional_changelog(&mut self) -> Result<bool> {
        let search = self.project.search;
        let files = &self.application.class_path.files;
        let mut found: Vec<_> =
            convention::conventional_changelogs().filter(|name| files.source_of(name).is_some()).collect();
        if found.len() > 1 {
            let module = search.module_flag(&self.module.folder);
            let choices = found.iter().map(|name| format!("{module} --changelog-file={name}")).collect();
            return Err(Error::Ambiguous { what: "changelogs", choices });
        }
        let Some(name) = found.pop() else { return Ok(false) };
        self.layered.set("changeLog", &name, "a usual place");
        Ok(true)
    }

    pub(super) fn no_changelog(&self) -> Error {
        Error::NoChangelog {
            name: self.layered.settings.get("changeLog").unwrap_or_default().into(),
            origin: self
                .layered
                .sources
                .get("changeLog")
                .filter(|source| *source != "given")
                .map_or("the command", String::as_str)
                .into(),
            module: self.description.module.clone(),
        }
    }

    /// `None` if the module is no Spring Boot application.
    pub(super) fn finish_as_startup(mut self) -> Result<Option<Discovery>> {
        let (search, code) = (self.project.search, self.project.startup_code_of(self.module));
        let is_spring = self.description.framework == Some(Framework::SpringBoot);
        let Some((build, main_class)) = self.project.build.clone().zip(code.main_class.clone()).filter(|_| is_spring)
        else {
            return Ok(None);
        };
        if let Some(missing) = self.missing_dependencies() {
            return Err(self.project.cannot_resolve(&missing));
        }
        match self.apply_framework_settings() {
            // The application settles that by itself.
            Err(Error::Undecided { .. }) => {}
            other => other?,
        }
        self.apply_overrides();
        self.apply_connection();
        let surroundings = self.surroundings();
        self.description.main_class = Some(main_class.clone());
        let stage = StartupStage {
            main_class,
            arguments: startup::arguments(&search.choice.profiles, &self.overrides, &search.overrides)?,
            application: self.application,
            sets: self.sets,
            build,
            other_files: self.framework_settings.files,
            is_opaque: self.framework_settings.is_opaque,
            keeps_rows: false,
        };
        Ok(Some(Discovery {
            found: Discovered::Startup(Arc::new(stage)),
            description: Some(self.description),
            is_confirmed_by_framework: true,
            guess: StageGuess::default(),
            surroundings,
        }))
    }

    fn surroundings(&mut self) -> Surroundings {
        self.application.settings.clone_from(&self.layered.settings);
        let resource = |name: &str| self.application.class_path.files.source_of(name);
        let settings_file =
            ["properties", "yml", "yaml"].iter().find_map(|end| resource(&format!("application.{end}")));
        let Description { framework, framework_version: version, scope, .. } = &self.description;
        let service =
            |file| development_service((*framework)?, version.as_deref(), *scope, &self.data_source, file, &resource);
        let is_compose_support = |jar: &PathBuf| crate::walk::file_name(jar).starts_with("spring-boot-docker-compose");
        Surroundings {
            target: self.application.target(),
            development_service: settings_file.and_then(service),
            starts_compose: self.application.class_path.jars.iter().any(is_compose_support),
            data_source: self.data_source.clone(),
        }
    }

    pub(super) fn finish(mut self, is_confirmed_by_framework: bool) -> Result<Discovery> {
        self.apply_connection();
        let surroundings = self.surroundings();
        self.require_supported_liquibase()?;
        self.require_all_dependencies();
        self.require_no_other_writer();
        let Self { project, mut application, mut layered, mut description, guess, .. } = self;
        let search = project.search;
        layered.take_search_path();
        let fields = [("changeLog", "changelog"), ("contexts", "contexts"), ("labels", "labels")];
        description
            .sources
            .extend(fields.iter().filter_map(|(name, field)| Some((*field, layered.sources.get(*name)?.clone()))));
        description.changelog = layered.settings.get("changeLog").unwrap_or_default().into();
        let contexts = layered.settings.get("contexts").into_iter().flat_map(|contexts| contexts.split(','));
        description.contexts = contexts.map(|context| context.trim().into()).collect();
        description.labels = layered.settings.get("labels").map(Into::into);
        application.settings = layered.settings;
        application.parameters = layered.parameters;
        application.variables.extend(layered.variables);
        let application = Arc::new(application);
        description.liquibase_version = Liquibase::of_application(application.clone())?.cached_version(&search.host)?;
        let is_confirmed_by_framework = is_confirmed_by_framework && description.framework.is_some();
        Ok(Discovery {
            found: Discovered::Applications(vec![application]),
            description: Some(description),
            is_confirmed_by_framework,
            guess,
            surroundings,
        })
    }
}
