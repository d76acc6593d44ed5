//! Which project a recipe's instances belong to: that of its module, or else of its changelog's folder.

use std::path::{Path, PathBuf};

use engine::Home;
use host::{Environment, RevisionFiles};
use liquibase_bridge::{Defaults, Invocation};
use statefs::moved_path;

use super::assembler::Assembler;
use super::discovery::SearchStart;
use super::found_stages::{FoundStages, StageRuns};
use crate::config::BUILD_FILES;

impl Assembler<'_> {
    /// The home of a command line that Liquibase would run here.
    pub fn home_of_command(&self, invocation: &Invocation) -> Home {
        let start = SearchStart::at(&self.host.environment.folder);
        self.home(self.changelog_of(invocation, start.folder), &start)
    }

    pub(super) fn home_of(&self, stages: &FoundStages, start: &SearchStart<'_>) -> Home {
        let changelog = stages.all.iter().find_map(|stage| match (&stage.module, &stage.runs) {
            (Some(module), _) => Some(start.folder.join(module)),
            (None, StageRuns::Changelogs(all)) => self.changelog_of(&all.first()?.invocation, start.folder),
            _ => None,
        });
        self.home(changelog, start)
    }

    /// The folder of the project that a command line's changelog belongs to.
    pub(super) fn folder_of_changelog(&self, invocation: &Invocation, folder: &Path) -> Option<PathBuf> {
        Some(project_of(&crate::walk::normal_path(&self.changelog_of(invocation, folder)?)).into())
    }

    fn home(&self, changelog: Option<PathBuf>, start: &SearchStart<'_>) -> Home {
        let changelog = changelog.and_then(|path| fs_err::canonicalize(path).ok());
        let folder = changelog.as_deref().map(project_of).map(|folder| start.in_work_tree(folder));
        let project = folder.filter(|folder| folder.starts_with(&self.project.root));
        Home {
            project: project.unwrap_or_else(|| start.in_work_tree(start.folder)),
            changelog: changelog.map(|path| start.in_work_tree(&path)),
        }
    }

    /// The root changelog, if it is a file where Liquibase looks for it. The stage reports a broken defaults file.
    fn changelog_of(&self, invocation: &Invocation, folder: &Path) -> Option<PathBuf> {
        let environment = Environment { folder: folder.into(), ..self.host.environment.clone() };
        let defaults = Defaults::read(invocation, &environment).ok()?;
        let name = defaults.get("changelog-file")?;
        let name = name.strip_prefix("classpath:").unwrap_or(&name);
        let search_path = defaults.get("search-path").unwrap_or_else(|| ".".into());
        let class_path = defaults.get("classpath").unwrap_or_default();
        let roots = search_path.split(',').chain(class_path.split(':')).map(|root| folder.join(root.trim()));
        roots.map(|root| root.join(name.trim_start_matches('/'))).find(|path| path.is_file())
    }
}

impl SearchStart<'_> {
    /// A path as the store keeps it, which is as text.
    fn in_work_tree(&self, path: &Path) -> PathBuf {
        let of_revision = self.revision.as_ref().and_then(|RevisionFiles { copy, work_tree, .. }| {
            moved_path(path, copy, work_tree).or_else(|| moved_path(path, &fs_err::canonicalize(copy).ok()?, work_tree))
        });
        PathBuf::from(&*of_revision.as_deref().unwrap_or(path).to_string_lossy())
    }
}

/// A changelog among a module's sources belongs to the module, however it is named.
fn project_of(changelog: &Path) -> &Path {
    let is_module = |folder: &&Path| {
        changelog.starts_with(folder.join("src")) && BUILD_FILES.iter().any(|name| folder.join(name).exists())
    };
    let own_folder = changelog.parent().filter(|_| changelog.is_file());
    own_folder.map_or(changelog, |folder| folder.ancestors().find(is_module).unwrap_or(folder))
}
