//! Deciding whether a module's changelog comes from its framework, its build plugin or a conventional location.

use super::builder::ApplicationBuilder;
use super::plugin_runs;
use crate::Result;
use crate::build::Module;
use crate::discovery::project::Project;
use crate::discovery::result::Discovery;

/// `None` if the module has no changelog.
pub(crate) fn resolve(project: &Project<'_>, module: &Module) -> Result<Option<Discovery>> {
    let mut builder = ApplicationBuilder::new(project, module, &module.dependencies, true)?;
    if project.search.choice.start_application {
        return builder.finish_as_startup();
    }
    builder.apply_framework_settings()?;
    builder.apply_code_settings()?;
    if !builder.guess.reasons.is_empty() {
        return builder.finish(!project.is_from_convention).map(Some);
    }
    let is_named = builder.apply_overrides();
    let has_changelog = builder.has_changelog()?;
    let is_enabled = builder.is_enabled();
    if has_changelog && (is_enabled || builder.user_names_changelog()) {
        return builder.finish(!project.is_from_convention).map(Some);
    }
    let is_conventional = !has_changelog && !is_named && builder.apply_conventional_changelog()?;
    // In a project that was not asked, a plugin may well be there only for generating changesets.
    if !(is_conventional && project.is_from_convention)
        && let Some(of_plugin) = plugin_runs::discover(project, module)?
    {
        return Ok(Some(of_plugin));
    }
    if has_changelog || is_conventional {
        let switch = builder.layered.sources.get("enabled").map(|source| format!(" ({source})")).unwrap_or_default();
        let note = format!(
            "the application does not run Liquibase as it starts{switch}; pgstrata applies the changelog anyway"
        );
        builder.description.assumptions.extend((!is_enabled).then_some(note));
        return builder.finish(false).map(Some);
    }
    if is_named && is_enabled { Err(builder.no_changelog()) } else { Ok(None) }
}
