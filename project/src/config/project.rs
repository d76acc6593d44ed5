//! A project's root folder and its settings, from its own file and the user's.

use std::path::{Path, PathBuf};

use engine::{Place, Worktree};
use host::{Environment, work_tree};

use super::file;
use super::file::File;
use crate::Result;
use crate::git::git_folder;

/// The root is the nearest folder with the first of these that any has.
const ROOT_MARKERS: [&str; 2] = [file::NAME, ".git"];
pub(crate) const BUILD_FILES: [&str; 3] = ["pom.xml", "build.gradle", "build.gradle.kts"];

#[derive(Clone)]
pub struct ProjectConfig {
    /// The folder that the settings and the recipes hold for.
    pub root: PathBuf,
    /// The project's file, laid over the user's.
    pub settings: File,
    user_settings: File,
}

impl ProjectConfig {
    /// Finds the project that `folder` lies in. What `overrides` sets wins over both files.
    pub fn load(folder: &Path, user_file: Option<&Path>, overrides: File) -> Result<Self> {
        let marked = |marker: &&str| folder.ancestors().find(|folder| folder.join(marker).exists());
        let root = ROOT_MARKERS.iter().find_map(marked).unwrap_or(folder);
        let user_settings = user_file.map(File::read).transpose()?.unwrap_or_default();
        let written = File::read(&root.join(file::NAME))?.over(user_settings.clone());
        let settings =
            File { recipes: written.recipes.clone(), default: written.default.clone(), ..overrides.over(written) };
        // The root is stored as text.
        Ok(Self { root: PathBuf::from(&*root.to_string_lossy()), settings, user_settings })
    }

    /// What decides which instances and refs are meant in `folder`.
    pub fn place(&self, folder: &Path) -> Place {
        let folder = PathBuf::from(&*folder.to_string_lossy());
        let markers = || BUILD_FILES.iter().chain(&["liquibase.properties", ".git"]);
        let is_service = |one: &&Path| *one == self.root || markers().any(|marker| one.join(marker).exists());
        Place {
            service: folder.ancestors().find(is_service).unwrap_or(&self.root).into(),
            root: self.root.clone(),
            root_markers: &ROOT_MARKERS,
            has_recipes: !self.settings.recipes.is_empty(),
            worktree: linked_worktree(&folder),
            folder,
        }
    }

    /// The same with the recipes and the server as the project's file has them now.
    pub fn reread(&self) -> Result<Self> {
        let File { recipes, default, server, .. } =
            File::read(&self.root.join(file::NAME))?.over(self.user_settings.clone());
        Ok(Self { settings: File { server, default, recipes, ..self.settings.clone() }, ..self.clone() })
    }

    /// The Liquibase home for a changelog that comes with no Liquibase of its own.
    pub fn liquibase_home(&self, environment: &Environment) -> Option<PathBuf> {
        let by_variable = environment.path("PGSTRATA_LIQUIBASE").or_else(|| environment.path("LIQUIBASE_HOME"));
        by_variable.or_else(|| self.settings.liquibase.clone())
    }

    /// The home that pgstrata's own settings name. Unlike `LIQUIBASE_HOME`, it overrides a project's Liquibase.
    pub(crate) fn named_liquibase_home(&self, environment: &Environment) -> Option<PathBuf> {
        environment.path("PGSTRATA_LIQUIBASE").or_else(|| self.settings.liquibase.clone())
    }

    /// The server that the variables and the files ask for.
    pub fn server(&self, environment: &Environment) -> file::Server {
        server_from_variables(environment).over(self.settings.server.clone())
    }
}

/// A bare repository has no main worktree, so its own folder stands for one.
fn linked_worktree(folder: &Path) -> Option<Worktree> {
    let top = work_tree(folder)?;
    let own = git_folder(top);
    let common = fs_err::canonicalize(own.join(fs_err::read_to_string(own.join("commondir")).ok()?.trim_end())).ok()?;
    let main = common.parent().filter(|_| common.ends_with(".git")).unwrap_or(&common);
    Some(Worktree { top: top.into(), main: main.to_str()?.into() })
}

pub(crate) fn server_from_variables(environment: &Environment) -> file::Server {
    let variable = |name: &str| environment.text(name).map(Into::into);
    file::Server {
        from: variable("PGSTRATA_SERVER_FROM"),
        postgres: variable("PGSTRATA_POSTGRES"),
        extensions: Vec::from_iter(environment.text("PGSTRATA_EXTENSIONS").map(Into::into)),
        image: variable("PGSTRATA_IMAGE"),
        database: variable("PGSTRATA_DATABASE"),
        username: variable("PGSTRATA_USERNAME"),
        ..file::Server::default()
    }
}
