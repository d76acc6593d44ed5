//! A module's class path, as source sets and jars.

use std::path::PathBuf;

use liquibase_bridge::{Liquibase, is_core, is_driver};

use crate::build::{Dependencies, Module, SourceSet};
use crate::discovery::project::Project;
use crate::{Result, Scope};

pub(super) struct ModuleClassPath {
    pub(super) sets: Vec<SourceSet>,
    pub(super) jars: Vec<PathBuf>,
}

/// Includes what the user has added with `--classpath` and `--search-path`.
pub(super) fn class_path_of(
    project: &Project<'_>,
    module: &Module,
    dependencies: &Dependencies,
    has_own_output: bool,
) -> ModuleClassPath {
    let search = project.search;
    let own_names: &[&str] = if search.scope == Scope::Test { &["test", "main"] } else { &["main"] };
    let own = own_names.iter().filter(|_| has_own_output).filter_map(|name| module.source_set(name));
    let mut sets: Vec<_> = own.cloned().collect();
    let mut jars = Vec::new();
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
    ModuleClassPath { sets, jars }
}

/// Adds what the project lacks: a driver, or Liquibase itself. Returns the home if Liquibase comes from one.
pub(super) fn add_missing_liquibase_jars(jars: &mut Vec<PathBuf>, project: &Project<'_>) -> Result<Option<PathBuf>> {
    let search = project.search;
    let mut home = None;
    if search.home_override.is_some() || !jars.iter().any(|jar| is_core(jar)) {
        let found = Liquibase::find(search.home_override.as_deref().or(search.fallback_home.as_deref()), &search.host)?;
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
