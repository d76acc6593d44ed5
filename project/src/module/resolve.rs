//! Deciding whether a module's changelog comes from its framework, its build plugin or a conventional location.

use super::builder::{Draft, Resolved};
use crate::Result;
use crate::model::Module;
use crate::project::Project;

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
