//! From a folder to the one module whose database is meant.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use liquibase_bridge::{Defaults, Invocation, is_core};

use crate::build::{self, Build};
use crate::code::{self, Code};
use crate::model::{Dependencies, Module, SourceSet};
use crate::module::{self, Resolved};
use crate::tool::Tool;
use crate::{Discovered, Discovery, Error, Framework, Result, Search, TestJvm, config, convention, walk};

/// Parts of the names of dependencies that Liquibase runs on, or with which a framework reads its settings.
const INDISPENSABLE: [&str; 13] = [
    "liquibase",
    "dropwizard-migrations",
    "snakeyaml",
    "config-yaml",
    ":spring-boot:",
    ":spring-boot-starter:",
    ":spring-core:",
    ":spring-context:",
    ":quarkus-core:",
    "smallrye-config",
    ":micronaut-core:",
    ":micronaut-inject:",
    ":micronaut-context:",
];
/// A dependency of these may be the one that brings its framework along.
const FRAMEWORK_GROUPS: [&str; 4] =
    ["org.springframework.boot:", "org.springframework:", "io.quarkus:", "io.micronaut"];

/// A build's modules, as its tool has described them or as convention has them.
pub(crate) struct Project<'a> {
    pub(crate) search: &'a Search,
    pub(crate) root: PathBuf,
    pub(crate) tool: Option<Tool>,
    pub(crate) build: Option<Build>,
    pub(crate) modules: Vec<Module>,
    pub(crate) code: BTreeMap<PathBuf, Code>,
    /// Whether the modules come from convention.
    pub(crate) is_assumed: bool,
}

/// `None` if there is no changelog to be found.
pub fn discover(search: &Search) -> Result<Option<Discovery>> {
    let environment = &search.host.environment;
    let has_chosen = search.choice.module.is_some() || !search.choice.profiles.is_empty() && search.bean.is_none();
    if has_chosen || Defaults::read(&Invocation::default(), environment).get("changelog-file").is_none() {
        return Ok(in_project(search)?.map(|resolved| resolved.discovery));
    }
    // A defaults file beside a build is often there only for generating changesets, so an application goes first.
    let is_beside_build = Tool::around(search.folder(), Some(search.folder())).is_some();
    let is_by_variable = environment.variables.keys().any(|name| name.to_string_lossy().contains("CHANGELOG_FILE"));
    let application =
        if (is_beside_build || search.test_jvm.is_some()) && !is_by_variable { in_project(search) } else { Ok(None) };
    match application {
        Ok(Some(resolved)) if resolved.is_certain => return Ok(Some(resolved.discovery)),
        Err(error @ Error::Cancelled(_)) => return Err(error),
        Err(error) => tracing::warn!("{error}; going by liquibase.properties instead"),
        Ok(_) => {}
    }
    Ok(Some(Discovery { found: Discovered::CommandLine(search.overrides.clone().into()), description: None }))
}

fn in_project(search: &Search) -> Result<Option<Resolved>> {
    let named = search.choice.module.as_ref().and_then(|name| fs_err::canonicalize(search.folder().join(name)).ok());
    let start = named.as_deref().unwrap_or(search.folder());
    if let Some(jvm) = &search.test_jvm {
        let project = Project::of_test_jvm(jvm, search);
        return match module::resolve(&project, &project.modules[0])? {
            None => by_convention(start, None, &Search { bean: None, ..search.clone() }),
            found => Ok(found),
        };
    }
    let Some(tool) = tool_for(start, search)? else { return by_convention(start, None, search) };
    let failure = match Build::of(&tool, search).and_then(|build| Project::of_build(build, search).choose(start)) {
        Ok(None) => return by_convention(start, Some(&tool), search),
        Err(Error::Build(failure)) if failure.purpose == build::DESCRIBE => failure,
        other => return other,
    };
    match by_convention(start, Some(&tool), search) {
        Ok(Some(mut resolved)) => {
            Build::remember_failure(&tool, &failure, search);
            if let Some(description) = &mut resolved.discovery.description {
                let assumed = format!(
                    "{failure}\nSo pgstrata assumes the usual folders, settings as they are written, and \
                     Liquibase {}. If the project has another version, name that one with --liquibase. \
                     --refresh asks {} again.",
                    description.liquibase_version,
                    tool.name()
                );
                description.assumptions.insert(0, assumed);
            }
            Ok(Some(resolved))
        }
        Ok(None) => Err(Error::Build(failure)),
        Err(Error::Undecided(undecided)) => {
            Err(Error::undecided(format!("{failure}\n{}", undecided.reason), undecided.remedy))
        }
        Err(error) => Err(error),
    }
}

fn tool_for(start: &Path, search: &Search) -> Result<Option<Tool>> {
    if let Some(tool) = Tool::around(start, search.ceiling()) {
        return Ok(Some(tool));
    }
    let mentions_liquibase = |file: &PathBuf| {
        let text = walk::text_of(file).to_lowercase();
        text.contains("liquibase") || text.contains("dropwizard-migrations")
    };
    let mut tools = Tool::below(start);
    tools.retain(|tool| tool.scripts().iter().any(mentions_liquibase));
    if tools.len() > 1 {
        let choices = tools.iter().map(|tool| search.module_flag(&tool.root)).collect();
        return Err(Error::Ambiguous { what: "builds with Liquibase", choices });
    }
    Ok(tools.pop())
}

fn by_convention(start: &Path, tool: Option<&Tool>, search: &Search) -> Result<Option<Resolved>> {
    let root = tool.map_or(start, |tool| &tool.root);
    let modules = convention::modules(root);
    let code = code::scan(root, &modules.iter().collect::<Vec<_>>(), search);
    let project =
        Project { search, root: root.into(), tool: tool.cloned(), build: None, modules, code, is_assumed: true };
    if search.choice.module.is_none() {
        // Which of them one application runs is for the build to say.
        let below = project.modules.iter().filter(|module| module.folder.starts_with(start));
        module::require_one_set_up(&project, &below.collect::<Vec<_>>(), true)?;
    }
    Ok(project.choose(start)?.or_else(|| loose_changelog(start, search)))
}

/// A changelog with a usual name that lies in the folder or directly below it, and not among resources.
fn loose_changelog(start: &Path, search: &Search) -> Option<Resolved> {
    let folders =
        walk::entries(start, 1, |_| false).filter(|entry| entry.file_type().is_dir()).map(walkdir::DirEntry::into_path);
    let mut found = folders
        .filter_map(|folder| Some((convention::usual_changelogs().find(|name| folder.join(name).is_file())?, folder)));
    let (name, folder) = found.next().filter(|(_, folder)| folder == start || found.next().is_none())?;
    let mut inputs = config::Liquibase { changelog_file: Some(name), ..search.overrides.clone() };
    if inputs.search_path.is_empty() && folder != search.folder() {
        inputs.search_path.push(search.show(&folder));
    }
    Some(Resolved {
        discovery: Discovery { found: Discovered::CommandLine(inputs.into()), description: None },
        is_certain: false,
    })
}

fn indispensable_but_missing(dependencies: &Dependencies) -> Option<&String> {
    let has_framework = std::cell::LazyCell::new(|| Framework::among(&dependencies.class_path).is_some());
    dependencies.missing.iter().find(|name| {
        INDISPENSABLE.iter().any(|part| name.contains(part))
            || FRAMEWORK_GROUPS.iter().any(|group| name.starts_with(group)) && !*has_framework
    })
}

impl<'a> Project<'a> {
    fn of_build(build: Build, search: &'a Search) -> Self {
        let root = build.tool.root.clone();
        let modules = build.modules.clone();
        let takes_part = |module: &&Module| {
            modules.iter().any(|user| has_liquibase(user) && (user.folder == module.folder || user.depends_on(module)))
        };
        let code = code::scan(&root, &modules.iter().filter(takes_part).collect::<Vec<_>>(), search);
        Self { search, root, tool: Some(build.tool.clone()), build: Some(build), modules, code, is_assumed: false }
    }

    fn of_test_jvm(jvm: &Arc<TestJvm>, search: &'a Search) -> Self {
        let folders = jvm.class_path.iter().filter(|entry| entry.is_dir());
        let module = Module {
            folder: search.folder().into(),
            source_sets: folders.map(|folder| SourceSet::of_folder(folder)).collect(),
            dependencies: Dependencies { class_path: jvm.class_path.clone(), missing: Vec::new() },
            ..Module::default()
        };
        let root = search.folder().into();
        let code = BTreeMap::new();
        Self { search, root, tool: None, build: None, modules: vec![module], code, is_assumed: false }
    }

    /// An application goes before a library, and one in the folder before one that only uses what is there.
    fn choose(&self, start: &Path) -> Result<Option<Resolved>> {
        let around =
            self.modules.iter().filter(|module| start.starts_with(&module.folder)).max_by_key(|module| &module.folder);
        let is_inside =
            |module: &Module| module.folder.starts_with(start) || around.is_some_and(|own| own.folder == module.folder);
        let is_candidate = |module: &&Module| self.is_assumed || has_liquibase(module);
        if let Some(name) = &self.search.choice.module {
            let has_name = |module: &&Module| module.id == *name || module.id.rsplit(':').next() == Some(name);
            let is_folder = self.search.folder().join(name).is_dir();
            let named = if is_folder {
                around.filter(|module| module.folder == start)
            } else {
                self.modules.iter().find(has_name)
            };
            match named.filter(is_candidate).map(|module| self.resolve(module)).transpose()?.flatten() {
                Some(resolved) => return Ok(Some(resolved)),
                None if is_folder => {}
                None => {
                    let known = self.modules.iter().filter(is_candidate).map(|module| self.search.show(&module.folder));
                    return Err(Error::NotFound {
                        what: "module with a changelog",
                        name: name.clone(),
                        known: known.collect(),
                    });
                }
            }
        }
        let uses_it = |module: &Module| around.is_some_and(|own| module.depends_on(own));
        let is_application = |module: &Module| self.is_application(module) && !is_for_tests(module);
        let ranks: [&dyn Fn(&Module) -> bool; 4] = [
            &|module| is_application(module) && is_inside(module),
            &|module| is_application(module) && !is_inside(module) && uses_it(module),
            &|module| !is_application(module) && !is_for_tests(module) && is_inside(module),
            &|module| is_for_tests(module) && is_inside(module),
        ];
        for rank in ranks {
            let peers: Vec<_> = self.modules.iter().filter(is_candidate).filter(|module| rank(module)).collect();
            if let Some(resolved) = self.only_one_of(&peers)? {
                return Ok(Some(resolved));
            }
        }
        let mut unresolved =
            self.modules.iter().filter(|module| is_inside(module)).flat_map(|module| &module.dependencies.missing);
        unresolved.find(|name| name.contains("liquibase")).map_or(Ok(None), |name| Err(self.cannot_resolve(name)))
    }

    fn only_one_of(&self, peers: &[&Module]) -> Result<Option<Resolved>> {
        let is_library_of_peer = |module: &Module| {
            !self.code_of(module).has_main_class
                && module.plugin.is_none()
                && peers.iter().any(|peer| peer.depends_on(module) && !module.depends_on(peer))
        };
        let mut found = Vec::new();
        for module in peers.iter().filter(|module| !is_library_of_peer(module)) {
            // Once it is plain that the user has to choose, no more frameworks are asked.
            let outcome = if found.len() > 1 && !self.is_assumed {
                Some(Ok(None))
            } else {
                self.resolve(module).transpose().map(|found| found.map(Some))
            };
            match outcome {
                Some(Err(error @ Error::Cancelled(_))) => return Err(error),
                outcome => found.extend(outcome.map(|outcome| (module, outcome))),
            }
        }
        if found.len() > 1 {
            let choices = found.iter().map(|(module, _)| self.search.module_flag(&module.folder)).collect();
            return Err(Error::Ambiguous { what: "modules with a changelog", choices });
        }
        found.pop().map_or(Ok(None), |(_, outcome)| outcome)
    }

    fn resolve(&self, module: &Module) -> Result<Option<Resolved>> {
        match indispensable_but_missing(&module.dependencies) {
            Some(name) => Err(self.cannot_resolve(name)),
            None => module::resolve(self, module),
        }
    }

    pub(crate) fn cannot_resolve(&self, dependency: &str) -> Error {
        let cause = format!("it cannot resolve {dependency}");
        self.tool
            .as_ref()
            .map_or_else(|| std::io::Error::other(cause.clone()).into(), |tool| build::failure(tool, cause.clone()))
    }

    pub(crate) fn code_of(&self, module: &Module) -> &Code {
        static NONE: Code = Code { has_main_class: false, default_profile: None, set_ups: Vec::new() };
        self.code.get(&module.folder).unwrap_or(&NONE)
    }

    fn is_application(&self, module: &Module) -> bool {
        let names = ["application", "config/application"].into_iter();
        let mut names =
            names.flat_map(|name| ["properties", "yml", "yaml"].map(|extension| format!("{name}.{extension}")));
        let has_settings = |set: &SourceSet| names.any(|name| set.origin_of(&name).is_some());
        self.code_of(module).has_main_class || module.source_set("main").is_some_and(has_settings)
    }
}

/// Such a module depends on the application, and often has settings too.
fn is_for_tests(module: &Module) -> bool {
    let last_word = walk::file_name(&module.folder).rsplit(['-', '_', '.']).next();
    matches!(last_word, Some("test" | "tests" | "testing" | "it" | "e2e" | "benchmark" | "benchmarks"))
}

fn has_liquibase(module: &Module) -> bool {
    module.plugin.is_some() || module.dependencies.class_path.iter().any(|jar| is_core(jar))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_missing_starter_matters_only_if_it_may_have_brought_the_framework() {
        let matters = |missing: &str, jar: &str| {
            let dependencies = Dependencies { class_path: vec![jar.into()], missing: vec![missing.into()] };
            indispensable_but_missing(&dependencies).is_some()
        };
        let starter = "org.springframework.boot:spring-boot-starter-graphql:3.5.0";
        assert!(!matters(starter, "spring-boot-3.5.0.jar"));
        assert!(matters(starter, "liquibase-core-4.31.1.jar"));
        assert!(matters("org.liquibase.ext:liquibase-postgresql:4.31.1", "spring-boot-3.5.0.jar"));
    }
}
