//! Finding the changelog for a folder: through its build, by convention, or from `liquibase.properties`.

use std::path::{Path, PathBuf};

use liquibase_bridge::{Defaults, Invocation};

use super::project::Project;
use super::selection::select_module;
use super::{changelog_search, module};
use crate::build::{Build, BuildTool, convention};
use crate::settings::source_scan;
use crate::{BuildFailure, Description, Discovery, DiscoveryRequest, Error, Framework, Result, build, config, walk};

/// `None` if there is no changelog to be found.
pub(crate) fn discover(search: &DiscoveryRequest) -> Result<Option<Discovery>> {
    let environment = &search.host.environment;
    let has_chosen = search.choice.module.is_some()
        || search.choice.start_application
        || !search.choice.profiles.is_empty() && search.bean.is_none();
    if has_chosen || Defaults::read(&Invocation::default(), environment)?.get("changelog-file").is_none() {
        return in_project(search);
    }
    // A defaults file beside a build is often there only for generating changesets, so an application goes first.
    let is_beside_build = BuildTool::containing(search.folder(), Some(search.folder())).is_some();
    let is_by_variable = environment.variables.keys().any(|name| name.to_string_lossy().contains("CHANGELOG_FILE"));
    let application =
        if (is_beside_build || search.test_jvm.is_some()) && !is_by_variable { in_project(search) } else { Ok(None) };
    match application {
        Ok(Some(resolved)) if resolved.is_confirmed_by_framework => return Ok(Some(resolved)),
        Ok(Some(resolved)) if resolved.guess.build_failure.is_some() && is_application(&resolved) => {
            return Ok(Some(resolved));
        }
        Err(error @ (Error::Cancelled(_) | Error::Undecided { .. })) => return Err(error),
        Err(error) => search.host.events.warn(format!("{error}; going by liquibase.properties instead")),
        Ok(_) => {}
    }
    Ok(Some(Discovery::of_command_line(search.overrides.clone())))
}

fn is_application(resolved: &Discovery) -> bool {
    let framework = resolved.description.as_ref().and_then(|description| description.framework);
    framework.is_some_and(|framework| ![Framework::MavenPlugin, Framework::GradlePlugin].contains(&framework))
}

fn in_project(search: &DiscoveryRequest) -> Result<Option<Discovery>> {
    let named = search.choice.module.as_ref().and_then(|name| fs_err::canonicalize(search.folder().join(name)).ok());
    let start = named.as_deref().unwrap_or(search.folder());
    if let Some(jvm) = &search.test_jvm {
        let project = Project::of_test_jvm(jvm, search);
        return match module::resolve(&project, &project.modules[0])? {
            None => by_convention(start, None, &DiscoveryRequest { bean: None, ..search.clone() }),
            found => Ok(found),
        };
    }
    let Some(tool) = tool_for(start, search)? else { return by_convention(start, None, search) };
    let failure =
        match Build::of(&tool, search).and_then(|build| select_module(&Project::of_build(build, search), start)) {
            Ok(None) if !search.choice.start_application => return by_convention(start, Some(&tool), search),
            Err(Error::Build(failure))
                if failure.purpose == build::DESCRIBE_PURPOSE && !search.choice.start_application =>
            {
                failure
            }
            other => return other,
        };
    match by_convention(start, Some(&tool), search) {
        Ok(Some(mut resolved)) => {
            Build::cache_failure(&tool, &failure, search);
            note_failure(&mut resolved, failure, search);
            Ok(Some(resolved))
        }
        Ok(None) => guess_unusual_changelog(start, failure, search).map(Some),
        Err(Error::Undecided { reason, remedy }) => Err(Error::undecided(format!("{failure}\n{reason}"), remedy)),
        Err(error) => Err(error),
    }
}

/// Without the build, the Liquibase version is a guess, unless the user has named that or the changelog.
fn note_failure(resolved: &mut Discovery, failure: BuildFailure, search: &DiscoveryRequest) {
    if search.overrides.changelog_file.is_some() || search.home_override.is_some() {
        let Some(description) = &mut resolved.description else { return };
        let Description { liquibase_version, .. } = description;
        let assumed = format!(
            "{failure}\nSo pgstrata assumes the usual folders, settings as they are written, and Liquibase \
             {liquibase_version}. If the project has another version, name that one with --liquibase. --refresh asks \
             {} again.",
            failure.tool
        );
        return description.assumptions.insert(0, assumed);
    }
    let guess = &mut resolved.guess;
    guess.reasons.insert(0, format!("the project's Liquibase version is unknown, because {failure}"));
    if guess.changelogs.is_empty() && !guess.lacks_changelog {
        let names = resolved.description.iter().map(|chosen| &chosen.changelog).filter(|name| !name.is_empty());
        guess
            .changelogs
            .extend(names.map(|name| config::Liquibase { changelog_file: Some(name.clone()), ..Default::default() }));
    }
    guess.build_failure = Some(failure);
}

/// For a project whose build fails, and whose settings name no changelog that can be found.
fn guess_unusual_changelog(start: &Path, failure: BuildFailure, search: &DiscoveryRequest) -> Result<Discovery> {
    let Some(changelog) = changelog_search::best_below(start, search.folder()) else {
        return Err(Error::Build(failure));
    };
    let mut discovery = Discovery::of_command_line(changelog);
    discovery
        .guess
        .reasons
        .push(format!("the project's changelog and its Liquibase version are unknown, because {failure}"));
    discovery.guess.build_failure = Some(failure);
    Ok(discovery)
}

fn tool_for(start: &Path, search: &DiscoveryRequest) -> Result<Option<BuildTool>> {
    if let Some(tool) = BuildTool::containing(start, search.ceiling()) {
        return Ok(Some(tool));
    }
    let mentions_liquibase = |file: &PathBuf| {
        let text = walk::searchable(file).to_lowercase();
        text.contains("liquibase") || text.contains("dropwizard-migrations")
    };
    let mut tools = BuildTool::below(start);
    tools.retain(|tool| tool.scripts().iter().any(mentions_liquibase));
    if tools.len() > 1 {
        let choices = tools.iter().map(|tool| search.module_flag(&tool.root)).collect();
        return Err(Error::Ambiguous { what: "builds with Liquibase", choices });
    }
    Ok(tools.pop())
}

fn by_convention(start: &Path, tool: Option<&BuildTool>, search: &DiscoveryRequest) -> Result<Option<Discovery>> {
    let root = tool.map_or(start, |tool| &tool.root);
    let modules = convention::modules(root)?;
    let code = source_scan::scan(root, &modules.iter().collect::<Vec<_>>(), search);
    let project = Project { search, tool: tool.cloned(), build: None, modules, code, is_from_convention: true };
    Ok(select_module(&project, start)?.or_else(|| standalone_changelog(start, search)))
}

/// A changelog with a usual name that lies in the folder or directly below it, and not among resources.
fn standalone_changelog(start: &Path, search: &DiscoveryRequest) -> Option<Discovery> {
    let folders =
        walk::entries(start, 1, |_| false).filter(|entry| entry.file_type().is_dir()).map(walkdir::DirEntry::into_path);
    let mut found = folders.filter_map(|folder| {
        Some((convention::conventional_changelogs().find(|name| folder.join(name).is_file())?, folder))
    });
    let (name, folder) = found.next().filter(|(_, folder)| folder == start || found.next().is_none())?;
    let mut inputs = config::Liquibase { changelog_file: Some(name), ..search.overrides.clone() };
    if inputs.search_path.is_empty() && folder != search.folder() {
        inputs.search_path.push(search.show(&folder));
    }
    Some(Discovery::of_command_line(inputs))
}
