//! Selecting the one module of a project whose database is meant.

use std::path::Path;

use super::module;
use super::project::{Project, has_liquibase};
use crate::build::{Dependencies, Module};
use crate::discovery::result::Discovery;
use crate::{Error, Framework, Result, walk};

/// Parts of the names of dependencies that Liquibase runs on, or with which a framework reads its settings.
const REQUIRED_DEPENDENCIES: [&str; 13] = [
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

/// Prefers an application to a library, and a module in `start` to one that only depends on a module there.
pub(crate) fn select_module(project: &Project<'_>, start: &Path) -> Result<Option<Discovery>> {
    let around =
        project.modules.iter().filter(|module| start.starts_with(&module.folder)).max_by_key(|module| &module.folder);
    let is_inside =
        |module: &Module| module.folder.starts_with(start) || around.is_some_and(|own| own.folder == module.folder);
    let is_candidate = |module: &&Module| project.is_from_convention || has_liquibase(module);
    if let Some(name) = &project.search.choice.module {
        let has_name = |module: &&Module| module.id == *name || module.id.rsplit(':').next() == Some(name);
        let is_folder = project.search.folder().join(name).is_dir();
        let named = if is_folder {
            around.filter(|module| module.folder == start)
        } else {
            project.modules.iter().find(has_name)
        };
        match named.filter(is_candidate).map(|module| resolve(project, module)).transpose()?.flatten() {
            Some(resolved) => return Ok(Some(resolved)),
            None if is_folder => {}
            None => {
                let known =
                    project.modules.iter().filter(is_candidate).map(|module| project.search.show(&module.folder));
                return Err(Error::NotFound {
                    what: "module with a changelog",
                    name: name.clone(),
                    known: known.collect(),
                });
            }
        }
    }
    let uses_it = |module: &Module| around.is_some_and(|own| module.depends_on(own));
    let is_application = |module: &Module| project.is_application(module) && !is_for_tests(module);
    let ranks: [&dyn Fn(&Module) -> bool; 4] = [
        &|module| is_application(module) && is_inside(module),
        &|module| is_application(module) && !is_inside(module) && uses_it(module),
        &|module| !is_application(module) && !is_for_tests(module) && is_inside(module),
        &|module| is_for_tests(module) && is_inside(module),
    ];
    for rank in ranks {
        let peers: Vec<_> = project.modules.iter().filter(is_candidate).filter(|module| rank(module)).collect();
        if let Some(resolved) = only_one_of(project, &peers)? {
            return Ok(Some(resolved));
        }
    }
    // Any of them may bring Liquibase along.
    let unresolved =
        project.modules.iter().filter(|module| is_inside(module)).flat_map(|module| &module.dependencies.missing);
    let likeliest = unresolved.min_by_key(|name| !name.contains("liquibase"));
    likeliest.map_or(Ok(None), |name| Err(project.cannot_resolve(name)))
}

fn only_one_of(project: &Project<'_>, peers: &[&Module]) -> Result<Option<Discovery>> {
    let is_library_of_peer = |module: &Module| {
        !project.startup_code_of(module).has_main_class
            && module.plugin.is_none()
            && peers.iter().any(|peer| peer.depends_on(module) && !module.depends_on(peer))
    };
    let mut found = Vec::new();
    for module in peers.iter().filter(|module| !is_library_of_peer(module)) {
        // Once it is plain that the user has to choose, no more frameworks are asked.
        let outcome = if found.len() > 1 && !project.is_from_convention {
            Some(Ok(None))
        } else {
            resolve(project, module).transpose().map(|found| found.map(Some))
        };
        match outcome {
            Some(Err(error @ Error::Cancelled(_))) => return Err(error),
            outcome => found.extend(outcome.map(|outcome| (module, outcome))),
        }
    }
    if found.len() > 1 {
        let choices = found.iter().map(|(module, _)| project.search.module_flag(&module.folder)).collect();
        return Err(Error::Ambiguous { what: "modules with a changelog", choices });
    }
    found.pop().map_or(Ok(None), |(_, outcome)| outcome)
}

fn resolve(project: &Project<'_>, module: &Module) -> Result<Option<Discovery>> {
    match missing_required_dependency(&module.dependencies) {
        Some(name) => Err(project.cannot_resolve(name)),
        None => module::resolve(project, module),
    }
}

fn missing_required_dependency(dependencies: &Dependencies) -> Option<&String> {
    let has_framework = std::cell::LazyCell::new(|| Framework::detect(&dependencies.class_path).is_some());
    dependencies.missing.iter().find(|name| {
        REQUIRED_DEPENDENCIES.iter().any(|part| name.contains(part))
            || FRAMEWORK_GROUPS.iter().any(|group| name.starts_with(group)) && !*has_framework
    })
}

/// Goes by the folder's name, because a test module depends on the application and often has settings too.
fn is_for_tests(module: &Module) -> bool {
    let last_word = walk::file_name(&module.folder).rsplit(['-', '_', '.']).next();
    matches!(last_word, Some("test" | "tests" | "testing" | "it" | "e2e" | "benchmark" | "benchmarks"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_missing_starter_matters_only_if_it_may_have_brought_the_framework() {
        let matters = |missing: &str, jar: &str| {
            let dependencies = Dependencies { class_path: vec![jar.into()], missing: vec![missing.into()] };
            missing_required_dependency(&dependencies).is_some()
        };
        let starter = "org.springframework.boot:spring-boot-starter-graphql:3.5.0";
        assert!(!matters(starter, "spring-boot-3.5.0.jar"));
        assert!(matters(starter, "liquibase-core-4.31.1.jar"));
        assert!(matters("org.liquibase.ext:liquibase-postgresql:4.31.1", "spring-boot-3.5.0.jar"));
    }
}
