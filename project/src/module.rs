//! What one module's start-up has Liquibase do: on which class path, and with which settings.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use liquibase_bridge::{
    Application, ClassPath, DataSource, Finder, FrameworkParameters, Liquibase, Question, is_core, is_driver,
    resource_name,
};

use crate::code::{SetUp, Value};
use crate::discover::{Project, module_flag};
use crate::files::Files;
use crate::model::{Dependencies, Module, SourceSet};
use crate::settings::{Chosen, flag_for};
use crate::tool::Kind;
use crate::{
    Description, Discovery, Error, Found, Framework, Result, Scope, convention, framework, plugin, postgres, written,
};

const SPRING_BOOT_CHANGELOG: &str = "classpath:/db/changelog/db.changelog-master.yaml";
const SHOWN_MISSING: usize = 3;

pub(crate) struct Resolved {
    pub(crate) discovery: Discovery,
    /// Whether a framework has said that it runs this changelog at start-up.
    pub(crate) is_certain: bool,
}

/// An application in the making.
struct Draft<'a> {
    project: &'a Project<'a>,
    module: &'a Module,
    sets: Vec<SourceSet>,
    files: Arc<Files>,
    application: Application,
    chosen: Chosen,
    /// What the user has set.
    given: Chosen,
    description: Description,
}

/// `None` if the module has no changelog.
pub(crate) fn resolve(project: &Project<'_>, module: &Module) -> Result<Option<Resolved>> {
    let mut draft = Draft::new(project, module, &module.dependencies, true)?;
    draft.take_framework_settings()?;
    draft.take_set_up()?;
    let is_named = draft.lay_user_over();
    let is_there = draft.has_changelog()?;
    let is_enabled = draft.chosen.settings.get("enabled") != Some("false");
    if is_there && (is_enabled || draft.given.sources.contains_key("changeLog")) {
        return draft.finish(!project.is_assumed).map(Some);
    }
    let is_usual = !is_there && !is_named && draft.take_usual_changelog()?;
    // In a project that was not asked, a plugin may well be there only for generating changesets.
    if !(is_usual && project.is_assumed)
        && let Some(of_plugin) = Draft::of_plugin(project, module)?
    {
        return of_plugin.finish(false).map(Some);
    }
    if is_there || is_usual {
        let switch = draft.chosen.sources.get("enabled").map(|source| format!(" ({source})")).unwrap_or_default();
        let note = format!(
            "the application does not run Liquibase as it starts{switch}; pgstrata applies the changelog anyway"
        );
        draft.description.assumptions.extend((!is_enabled).then_some(note));
        return draft.finish(false).map(Some);
    }
    if is_named && is_enabled { Err(draft.no_changelog()) } else { Ok(None) }
}

/// Fails if these modules set Liquibase up in several places, since their order and their databases cannot be seen.
pub(crate) fn require_one_set_up(project: &Project<'_>, modules: &[&Module], names_modules: bool) -> Result<()> {
    let mut all: Vec<_> = modules
        .iter()
        .flat_map(|module| project.code_of(module).set_ups.iter().map(move |set_up| (*module, set_up)))
        .collect();
    let applications = modules.iter().filter(|module| project.code_of(module).has_main_class);
    all.retain(|(_, set_up)| !names_modules || set_up.changelog().is_some());
    if all.len() < 2 || names_modules && applications.count() > 1 {
        return Ok(());
    }
    let search = project.search;
    // A module's own changelog builds on those of the modules that it depends on.
    all.sort_by_key(|(module, _)| modules.iter().filter(|other| module.depends_on(other)).count());
    let stage = |(module, set_up): &(&Module, &SetUp)| {
        let module = serde_json::json!(search.show(&if names_modules { module } else { modules[0] }.folder));
        let changelog = serde_json::json!(set_up.changelog().unwrap_or("CHANGELOG"));
        format!("      - project: {{module: {module}}}\n        liquibase: {{changelogFile: {changelog}}}")
    };
    let mut files: Vec<_> = all.iter().map(|(_, set_up)| search.show(&set_up.file)).collect();
    files.dedup();
    let stages: Vec<_> = all.iter().map(stage).collect();
    Err(Error::unsure(
        format!(
            "Liquibase is set up {} times in code ({}), and only the running application knows in which order and on which databases",
            all.len(),
            files.join(", ")
        ),
        format!(
            "If they all run on one database, write this as pgstrata.yaml, in their order; else keep one stage:\nrecipes:\n  default:\n    stages:\n{}",
            stages.join("\n")
        ),
    ))
}

impl<'a> Draft<'a> {
    fn new(
        project: &'a Project<'a>,
        module: &'a Module,
        dependencies: &Dependencies,
        has_own_output: bool,
    ) -> Result<Self> {
        let search = project.search;
        let (sets, mut jars) = class_path_of(project, module, dependencies, has_own_output);
        let build_file = project.tool.as_ref().map(|tool| search.show(&tool.file_of(&module.folder)));
        let from_class_path = build_file.clone().unwrap_or_else(|| "the class path".into());
        let mut description = Description {
            module: search.show(&module.folder),
            build_tool: project.tool.as_ref().map(|tool| if tool.kind == Kind::Maven { "maven" } else { "gradle" }),
            scope: search.scope,
            ..Description::default()
        };
        description.sources.extend(build_file.map(|file| ("module", file)));
        (description.framework, description.framework_version) = Framework::among(&jars).unzip();
        if project.is_assumed {
            description.framework = Framework::named_in(&convention::build_text(&module.folder));
        }
        description.sources.extend(description.framework.map(|_| ("framework", from_class_path.clone())));
        let home = supply_liquibase(&mut jars, project)?;
        description
            .sources
            .insert("liquibase_version", home.map_or(from_class_path, |home| home.display().to_string()));
        if let Some(shown) =
            dependencies.missing.get(..SHOWN_MISSING.min(dependencies.missing.len())).filter(|shown| !shown.is_empty())
        {
            let more = Some(dependencies.missing.len() - shown.len()).filter(|more| *more > 0);
            description.assumptions.push(format!(
                "the build tool cannot resolve {}{}; pgstrata assumes that no changelog, setting or Liquibase extension \
                 comes from there, and --refresh asks again",
                shown.join(", "),
                more.map(|more| format!(" and {more} more")).unwrap_or_default()
            ));
        }

        let files = Arc::new(Files::new(sets.clone(), &jars, project.build.clone(), search));
        let of_jvm = search.test_jvm.iter().flat_map(|jvm| jvm.variables.clone());
        let application = Application {
            folder: module.folder.clone(),
            variables: module.test_properties.clone().into_iter().chain(of_jvm).collect(),
            finder: if jars.iter().any(|jar| crate::walk::file_name(jar).starts_with("spring-core-"))
                && description.framework.is_none_or(|framework| framework == Framework::SpringBoot)
            {
                Finder::Spring
            } else if project.is_assumed {
                Finder::LikeSpring
            } else {
                Finder::ClassPathAndFolders
            },
            class_path: ClassPath::new(jars, files.clone(), &search.host)?,
            folders: Vec::new(),
            settings: liquibase_bridge::Settings::default(),
            framework_parameters: None,
            parameters: BTreeMap::new(),
        };
        Ok(Self {
            project,
            module,
            sets,
            files,
            application,
            chosen: Chosen::default(),
            given: Chosen::by_user(search),
            description,
        })
    }

    /// `None` if the module has no plugin, or one that names no changelog.
    fn of_plugin(project: &'a Project<'a>, module: &'a Module) -> Result<Option<Self>> {
        let Some(plugin) = &module.plugin else { return Ok(None) };
        if let Some(name) = plugin.dependencies.missing.iter().find(|name| name.contains("liquibase-core")) {
            return Err(project.cannot_resolve(name));
        }
        // Maven's plugin sees the project's class path after its own, and Gradle's only what it is given.
        let is_maven = project.is_assumed || project.tool.as_ref().is_some_and(|tool| tool.kind == Kind::Maven);
        let mut dependencies = plugin.dependencies.clone();
        let has_core = dependencies.class_path.iter().any(|jar| is_core(jar));
        let of_project = module.dependencies.class_path.iter().filter(|jar| is_maven && !(has_core && is_core(jar)));
        dependencies.class_path.extend(of_project.cloned());
        let mut draft = Self::new(project, module, &dependencies, is_maven)?;
        let source = draft.description.sources.get("module").cloned().unwrap_or_default();
        draft.description.framework = Some(if is_maven { Framework::MavenPlugin } else { Framework::GradlePlugin });
        draft.description.framework_version = None;
        draft.description.sources.insert("framework", source.clone());
        draft.chosen = plugin::settings(plugin, module, &draft.files, &source, project.search)?;
        let is_named = draft.lay_user_over();
        draft.application.folders = draft.chosen.take_folders();
        draft.application.finder =
            if draft.application.folders.is_empty() { Finder::ClassPathAndFolders } else { Finder::Folders };
        if draft.application.folders.is_empty() {
            draft.application.folders.push(".".into());
        }
        match (is_named, draft.has_changelog()?) {
            (true, false) if !project.is_assumed => Err(draft.no_changelog()),
            (_, is_there) => Ok(is_there.then_some(draft)),
        }
    }

    fn take_framework_settings(&mut self) -> Result<()> {
        let (search, code) = (self.project.search, self.project.code_of(self.module));
        if let Some(bean) = &search.bean {
            self.application.finder = Finder::Spring;
            self.description.profiles.clone_from(&search.choice.profiles);
            self.chosen.settings.set("changeLog", SPRING_BOOT_CHANGELOG);
            self.chosen.parameters.clone_from(&bean.parameters);
            bean.settings
                .0
                .iter()
                .for_each(|(name, value)| self.chosen.set(name, value, &bean.name));
            return Ok(());
        }
        let version = self.description.framework_version.as_deref();
        let askable =
            self.description.framework.zip(version).and_then(|(framework, version)| framework.askable_as(version));
        let default_profile = code.default_profile.clone().filter(|_| search.scope == Scope::Main);
        if let Some(framework) = askable {
            let question = Question {
                framework,
                profiles: search.choice.profiles.clone(),
                default_profile: default_profile.as_ref().map(|(profile, _)| profile.clone()),
                is_test: search.scope == Scope::Test,
            };
            self.ask(question)?;
            if let Some((_, file)) =
                default_profile.filter(|(profile, _)| self.description.profiles.first() == Some(profile))
            {
                self.description.sources.entry("profiles").or_insert_with(|| search.show(&file));
            }
        } else {
            let framework = self.description.framework;
            (self.chosen, self.description.profiles) =
                written::read(&self.sets, framework, default_profile.is_some(), &self.given, search)?;
            let usual = match framework {
                Some(Framework::Dropwizard) => "migrations.xml",
                Some(Framework::SpringBoot) => SPRING_BOOT_CHANGELOG,
                _ => "",
            };
            if self.chosen.settings.get("changeLog").is_none() {
                self.chosen.settings.set("changeLog", usual);
            }
        }
        if !search.choice.profiles.is_empty() {
            self.description.sources.insert("profiles", search.profiles_origin.clone());
        }
        Ok(())
    }

    fn ask(&mut self, question: Question) -> Result<()> {
        let (search, class_path) = (self.project.search, self.application.class_path.clone());
        let answer = framework::ask(&question, &class_path, &self.application.host(&search.host), search)?;
        let source_named = |origin: &String| framework::source_named(origin, &answer, &class_path, search);
        self.description.profiles.clone_from(&answer.profiles);
        let profiles_origin = answer
            .profiles_origin
            .iter()
            .filter(|origin| !origin.contains("defaultProperties") && !origin.starts_with("Default"));
        self.description.sources.extend(profiles_origin.map(|origin| ("profiles", source_named(origin))));
        if self.description.framework == Some(Framework::Micronaut) {
            self.application.finder = Finder::Micronaut;
            self.application.folders.push(".".into());
        }
        let Some(source) = self.data_source(&answer.data_sources)? else { return Ok(()) };
        self.description.data_source = Some(source.name.clone()).filter(|name| name != "default");
        self.chosen.settings = source.values.clone();
        self.chosen.sources =
            source.origins.iter().map(|(name, origin)| (name.clone(), source_named(origin))).collect();
        self.application.framework_parameters =
            source.parameters.map(|digest| FrameworkParameters { question, data_source: source.name.clone(), digest });
        if self.description.framework == Some(Framework::Quarkus) {
            self.follow_quarkus();
        }
        Ok(())
    }

    /// The one that is named, or else the one with a changelog for PostgreSQL.
    fn data_source<'s>(&self, all: &'s [DataSource]) -> Result<Option<&'s DataSource>> {
        if let Some(name) = &self.project.search.choice.data_source {
            let known = || all.iter().map(|source| source.name.clone()).collect();
            let found = all.iter().find(|source| source.name == *name);
            return found.map(Some).ok_or_else(|| Error::NotFound {
                what: "data source",
                name: name.clone(),
                known: known(),
            });
        }
        let is_postgres = |source: &DataSource| {
            let kind = source.values.get("kind").or(source.values.get("url"));
            kind.is_none_or(|kind| kind.contains("postgres") || kind.starts_with("pg"))
        };
        let rank = |source: &DataSource| {
            (
                is_postgres(source),
                source.values.get("enabled") != Some("false"),
                source.origins.contains_key("changeLog") || source.values.is("enabled"),
            )
        };
        let best: Vec<_> = all.iter().filter(|source| Some(rank(source)) == all.iter().map(rank).max()).collect();
        if best.len() > 1 {
            let module = module_flag(&self.module.folder, self.project.search);
            let choices =
                best.iter().map(|source| format!("{module} --data-source={}", host::shell_word(&source.name)));
            return Err(Error::Ambiguous { what: "data sources with a changelog", choices: choices.collect() });
        }
        Ok(best.first().copied())
    }

    /// Quarkus takes the prefix off a changelog's name, and makes a search path of a `filesystem:` one's folder.
    fn follow_quarkus(&mut self) {
        let name = self.chosen.settings.get("changeLog").unwrap_or_default().to_owned();
        self.application.folders = self.chosen.take_folders();
        let name = match name.strip_prefix("filesystem:").map(Path::new) {
            Some(path) if self.application.folders.is_empty() => {
                self.application.folders.extend(path.parent().map(|folder| Path::new(".").join(folder)));
                crate::walk::file_name(path)
            }
            _ => name.trim_start_matches("filesystem:").trim_start_matches("classpath:"),
        };
        self.chosen.settings.set("changeLog", name);
        for (own, global) in
            [("allowDuplicates", "allowDuplicatedChangesetIdentifiers"), ("secureParsing", "secureParsing")]
        {
            self.chosen
                .variables
                .extend(self.chosen.settings.0.remove(own).map(|value| (format!("liquibase.{global}"), value)));
        }
    }

    /// Where the application sets Liquibase up in code, that takes the place of the framework's own set-up.
    fn take_set_up(&mut self) -> Result<()> {
        let project = self.project;
        let others = project.modules.iter().filter(|other| self.module.depends_on(other));
        let modules: Vec<_> = [self.module].into_iter().chain(others).collect();
        let mut set_ups = modules.iter().flat_map(|module| &project.code_of(module).set_ups);
        let set_up = if let Some(name) = self.given.settings.get("changeLog") {
            set_ups.find(|set_up| set_up.changelog().is_some_and(|own| resource_name(own) == resource_name(name)))
        } else if self.application.class_path.jars().is_empty() || self.chosen.settings.is("enabled") {
            // A plain call beside a framework's own update is likely to be a tool, such as a rollback command.
            set_ups.find(|set_up| set_up.is_spring)
        } else {
            set_ups.next()
        };
        let Some(set_up) = set_up else { return Ok(()) };
        if !self.given.sources.contains_key("changeLog") {
            require_one_set_up(project, &modules, false)?;
        }
        let file = project.search.show(&set_up.file);
        let of_framework = std::mem::take(&mut self.chosen);
        let of_framework_parameters = self.application.framework_parameters.take();
        for name in ["url", "username", "connectionSchema"] {
            self.chosen.settings.set(name, of_framework.settings.get(name).unwrap_or_default());
        }
        let unknown_changelog =
            [("changeLog".to_owned(), Value::Computed)].into_iter().filter(|_| set_up.changelog().is_none());
        for (name, value) in set_up.values.clone().into_iter().chain(unknown_changelog) {
            let is_given = self.given.sources.contains_key(&name) || self.given.sources.contains_key("changeLog");
            match (name.as_str(), value) {
                (_, Value::Literal(value)) => self.chosen.set(&name, &value, &file),
                ("parameters", _) if of_framework_parameters.is_some() || !of_framework.parameters.is_empty() => {
                    self.chosen.parameters.clone_from(&of_framework.parameters);
                    self.application.framework_parameters.clone_from(&of_framework_parameters);
                }
                ("changeLog", _) | (_, Value::FromSettings) => {
                    self.chosen.settings.set(&name, of_framework.settings.get(&name).unwrap_or_default());
                    self.chosen.sources.extend(
                        of_framework.sources.get_key_value(&name).map(|(name, source)| (name.clone(), source.clone())),
                    );
                }
                ("parameters", _) if !self.given.parameters.is_empty() => {}
                _ if is_given => {}
                _ => {
                    return Err(Error::unsure(
                        format!("{file} sets Liquibase up in code, and computes its {name} as it runs"),
                        format!(
                            "Give what the application would, with {}. In a test JVM, jdbc:pgstrata: asks the bean itself.",
                            flag_for(&name)
                        ),
                    ));
                }
            }
        }
        // JHipster generates this bean, and it does what its text says.
        if set_up.changelog() != Some("classpath:config/liquibase/master.xml") {
            let known: Vec<_> = set_up.values.keys().map(String::as_str).collect();
            self.description.assumptions.push(format!(
                "{file} sets Liquibase up in code, which cannot be asked from outside; pgstrata assumes that it runs \
                 once, and sets {} as its text reads and nothing else",
                if known.is_empty() { "the changelog".into() } else { known.join(", ") }
            ));
        }
        Ok(())
    }

    /// Returns whether anyone has named the changelog.
    fn lay_user_over(&mut self) -> bool {
        self.given.lay_over(&mut self.chosen);
        self.chosen.sources.contains_key("changeLog")
    }

    fn has_changelog(&mut self) -> Result<bool> {
        self.application.settings.clone_from(&self.chosen.settings);
        Ok(self.application.has_changelog(&self.project.search.host)?)
    }

    fn take_usual_changelog(&mut self) -> Result<bool> {
        let search = self.project.search;
        let files = &self.application.class_path.files;
        let mut found: Vec<_> = convention::usual_changelogs().filter(|name| files.source_of(name).is_some()).collect();
        if found.len() > 1 {
            let module = module_flag(&self.module.folder, search);
            let choices = found.iter().map(|name| format!("{module} --changelog-file={name}")).collect();
            return Err(Error::Ambiguous { what: "changelogs", choices });
        }
        let Some(name) = found.pop() else { return Ok(false) };
        self.chosen.set("changeLog", &name, "a usual place");
        Ok(true)
    }

    fn no_changelog(&self) -> Error {
        Error::NoChangelog {
            name: self.chosen.settings.get("changeLog").unwrap_or_default().into(),
            origin: self
                .chosen
                .sources
                .get("changeLog")
                .filter(|source| *source != "given")
                .map_or("the command", String::as_str)
                .into(),
            module: self.description.module.clone(),
        }
    }

    fn finish(self, is_certain: bool) -> Result<Resolved> {
        let Self { project, module, mut application, mut chosen, mut description, .. } = self;
        let search = project.search;
        chosen.take_folders();
        let fields = [("changeLog", "changelog"), ("contexts", "contexts"), ("labels", "labels")];
        description
            .sources
            .extend(fields.iter().filter_map(|(name, field)| Some((*field, chosen.sources.get(*name)?.clone()))));
        description.changelog = chosen.settings.get("changeLog").unwrap_or_default().into();
        let contexts = chosen.settings.get("contexts").into_iter().flat_map(|contexts| contexts.split(','));
        description.contexts = contexts.map(|context| context.trim().into()).collect();
        description.labels = chosen.settings.get("labels").map(Into::into);
        description.postgres = postgres::named_in(&module.folder, search.ceiling().unwrap_or(&project.root), search);
        application.settings = chosen.settings;
        application.parameters = chosen.parameters;
        application.variables.extend(chosen.variables);
        let application = Arc::new(application);
        description.liquibase_version =
            Liquibase::of_application(application.clone())?.remembered_version(&search.host)?;
        let is_certain = is_certain && description.framework.is_some();
        Ok(Resolved {
            discovery: Discovery { found: Found::Application(application), description: Some(description) },
            is_certain,
        })
    }
}

/// The source sets and the jars, with what the user has added.
fn class_path_of(
    project: &Project<'_>,
    module: &Module,
    dependencies: &Dependencies,
    has_own_output: bool,
) -> (Vec<SourceSet>, Vec<PathBuf>) {
    let search = project.search;
    let own_names: &[&str] = if search.scope == Scope::Test { &["test", "main"] } else { &["main"] };
    let own = own_names.iter().filter(|_| has_own_output).filter_map(|name| module.source_set(name));
    let (mut sets, mut jars): (Vec<_>, Vec<_>) = (own.cloned().collect(), Vec::new());
    let overrides = search.overrides.classpath.iter().flat_map(|list| list.split(':'));
    let added = overrides.chain(search.overrides.search_path.iter().flat_map(|list| list.split(',')));
    let added = added.map(|entry| search.folder().join(entry.trim()));
    for entry in dependencies.class_path.iter().cloned().chain(added) {
        let built = project.modules.iter().flat_map(|module| &module.source_sets).find(|set| set.writes_to(&entry));
        let is_known = |set: &SourceSet| set.writes_to(&entry) || set.resources.iter().any(|own| own.folder == entry);
        match built {
            _ if sets.iter().any(is_known) => {}
            Some(set) => sets.push(set.clone()),
            None if entry.is_file() => jars.push(entry),
            None => sets.push(SourceSet::of_folder(&entry)),
        }
    }
    (sets, jars)
}

/// Adds what the project lacks: a driver, or Liquibase itself. Returns the home if Liquibase comes from one.
fn supply_liquibase(jars: &mut Vec<PathBuf>, project: &Project<'_>) -> Result<Option<PathBuf>> {
    let search = project.search;
    let mut home = None;
    if search.named_home.is_some() || !jars.iter().any(|jar| is_core(jar)) {
        let found = Liquibase::find(search.named_home.as_deref().or(search.other_home.as_deref()), &search.host)?;
        // The framework keeps its own versions of the libraries that it shares with Liquibase.
        jars.retain(|jar| !is_core(jar));
        jars.extend(found.jars());
        home = Some(found.home);
    }
    if !jars.iter().any(|jar| is_driver(jar)) {
        jars.push(liquibase_bridge::driver(&search.host)?);
    }
    Ok(home)
}
