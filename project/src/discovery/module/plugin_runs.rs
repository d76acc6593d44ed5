//! The updates that Liquibase's Maven or Gradle plugin runs: one for each execution or activity.

use std::collections::BTreeSet;

use liquibase_bridge::{ResourceAccessorKind, is_core};

use super::builder::ApplicationBuilder;
use crate::build::{BuildToolKind, Module, Plugin, PluginRun};
use crate::discovery::project::Project;
use crate::settings::plugin;
use crate::{Discovered, Discovery, Error, Framework, Result};

/// `None` if the module has no plugin, or one that names no changelog.
pub(super) fn discover(project: &Project<'_>, module: &Module) -> Result<Option<Discovery>> {
    let Some(plugin) = &module.plugin else { return Ok(None) };
    if let Some(name) = plugin.dependencies.missing.iter().find(|name| name.contains("liquibase-core")) {
        return Err(project.cannot_resolve(name));
    }
    let mut runs = Vec::new();
    for run in &plugin.runs {
        runs.extend(builder_for(project, module, plugin, run)?.map(|builder| (run.name.as_str(), builder)));
    }
    keep_one_database(&mut runs, project, module)?;
    if project.search.overrides.changelog_file.is_some() {
        runs.truncate(1);
    }
    let mut all = runs.into_iter().map(|(_, builder)| builder.finish(false));
    let Some(mut first) = all.next().transpose()? else { return Ok(None) };
    for later in all {
        let later = later?;
        let reasons = &mut first.guess.reasons;
        reasons.extend(later.guess.reasons.into_iter().filter(|reason| !reasons.contains(reason)).collect::<Vec<_>>());
        first.guess.ignore_settings.extend(later.guess.ignore_settings);
        if let (Discovered::Applications(all), Discovered::Applications(own)) = (&mut first.found, later.found) {
            all.extend(own);
        }
        if let Some((description, own)) = first.description.as_mut().zip(later.description) {
            description.further_changelogs.push(own.changelog);
        }
    }
    Ok(Some(first))
}

/// Runs with different URLs make different databases, of which the user names one by one of its runs.
fn keep_one_database(
    runs: &mut Vec<(&str, ApplicationBuilder<'_>)>,
    project: &Project<'_>,
    module: &Module,
) -> Result<()> {
    let database =
        |builder: &ApplicationBuilder<'_>| builder.layered.settings.get("url")?.split('?').next().map(String::from);
    let mut seen = BTreeSet::new();
    let firsts: Vec<_> = runs
        .iter()
        .filter(|(_, run)| database(run).is_some_and(|url| seen.insert(url)))
        .map(|(name, _)| *name)
        .collect();
    match &project.search.choice.data_source {
        Some(wanted) if !runs.is_empty() => {
            let known = || runs.iter().map(|(name, _)| (*name).into()).collect();
            let named = runs.iter().find(|(name, _)| name == wanted);
            let (_, named) = named.ok_or_else(|| Error::NotFound {
                what: "execution or activity",
                name: wanted.clone(),
                known: known(),
            })?;
            let url = database(named);
            runs.retain(|(_, run)| database(run).is_none_or(|own| Some(own) == url));
        }
        None if firsts.len() > 1 => {
            let module = project.search.module_flag(&module.folder);
            let choices =
                firsts.iter().map(|name| format!("{module} --data-source={}", host::shell_word(name))).collect();
            return Err(Error::Ambiguous { what: "databases that Liquibase's plugin updates", choices });
        }
        _ => {}
    }
    Ok(())
}

fn builder_for<'a>(
    project: &'a Project<'a>,
    module: &'a Module,
    plugin: &Plugin,
    run: &PluginRun,
) -> Result<Option<ApplicationBuilder<'a>>> {
    // Maven's plugin sees the project's class path after its own, and Gradle's only what it is given.
    let has_pom = project.tool.as_ref().is_some_and(|tool| tool.kind == BuildToolKind::Maven);
    let is_maven = has_pom || project.is_from_convention;
    let mut dependencies = plugin.dependencies.clone();
    let has_core = dependencies.class_path.iter().any(|jar| is_core(jar));
    let of_project = module.dependencies.class_path.iter().filter(|jar| is_maven && !(has_core && is_core(jar)));
    dependencies.class_path.extend(of_project.cloned());
    let mut builder = ApplicationBuilder::new(project, module, &dependencies, is_maven)?;
    let source = builder.description.sources.get("module").cloned().unwrap_or_default();
    builder.description.framework = Some(if is_maven { Framework::MavenPlugin } else { Framework::GradlePlugin });
    builder.description.framework_version = None;
    builder.description.sources.insert("framework", source.clone());
    builder.layered = plugin::settings(run, module, &builder.files, &source, project.search)?;
    let is_named = builder.apply_overrides();
    if has_pom {
        plugin::name_lock_table(&mut builder.layered.settings);
    }
    builder.application.folders = builder.layered.take_search_path();
    builder.application.resource_accessor = if builder.application.folders.is_empty() {
        ResourceAccessorKind::ClassPathAndFolders
    } else {
        ResourceAccessorKind::Folders
    };
    if builder.application.folders.is_empty() {
        builder.application.folders.push(".".into());
    }
    match (is_named, builder.has_changelog()?) {
        (true, false) if !project.is_from_convention => Err(builder.no_changelog()),
        (_, has_changelog) => Ok(has_changelog.then_some(builder)),
    }
}
