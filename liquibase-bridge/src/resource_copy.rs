//! A temporary copy of a project's resources for one JVM to read.

use std::path::{Path, PathBuf};
use std::time::Duration;

use answers::Input;
use host::{Digest, Host, files_under};

use crate::project_files::resources_digest;
use crate::{Error, Failure, ProjectFiles, Resource, Result};

/// A copy that a killed process has left behind is removed once it is this old.
const ABANDONED_AFTER: Duration = Duration::from_secs(24 * 60 * 60);

/// A project's resources as they were when a JVM was started. Liquibase reads these, so an edit cannot disturb it.
pub struct ResourceCopy {
    _scratch: tempfile::TempDir,
    pub folders: Vec<PathBuf>,
}

impl ResourceCopy {
    pub fn new(files: &dyn ProjectFiles, host: &Host) -> Result<Self> {
        let parent = host.create_private_folder("copies")?;
        for old in fs_err::read_dir(&parent)?.flatten() {
            let age = old.metadata().and_then(|found| found.modified()).ok().and_then(|time| time.elapsed().ok());
            if age > Some(ABANDONED_AFTER) {
                fs_err::remove_dir_all(old.path()).ok();
            }
        }
        let scratch = tempfile::tempdir_in(parent)?;
        let folders = files.copy_resources(&fs_err::canonicalize(scratch.path())?).map_err(Error::Project)?;
        Ok(Self { _scratch: scratch, folders })
    }

    /// The name on the class path, if the path is one of the copy's.
    pub(crate) fn name_of(&self, path: &Path) -> Option<String> {
        let name = self.folders.iter().find_map(|folder| path.strip_prefix(folder).ok())?;
        Some(name.to_string_lossy().into())
    }

    pub(crate) fn observe(&self, name: String) -> Input {
        let found = self.folders.iter().map(|folder| folder.join(&name)).filter_map(|path| {
            if path.is_dir() { Some(Resource::Folder) } else { Digest::of_file(&path).ok().map(Resource::File) }
        });
        Input::Resource { digest: resources_digest(&found.collect::<Vec<_>>()), name }
    }

    pub(crate) fn names_in(&self, folder: &str, recursive: bool) -> Vec<String> {
        let in_module = |module: &PathBuf| {
            let base = module.join(folder);
            let files = files_under(&base, if recursive { usize::MAX } else { 1 });
            files.into_iter().filter_map(move |file| Some(file.strip_prefix(&base).ok()?.to_string_lossy().into()))
        };
        self.folders.iter().flat_map(in_module).collect()
    }

    /// Replaces the copy's paths in a failure by class path names, which the user knows.
    pub(crate) fn with_class_path_names(&self, mut failure: Failure) -> Failure {
        for message in failure.causes.iter_mut().filter_map(|cause| cause.message.as_mut()) {
            *message = self.strip_folders(message);
        }
        failure.is_of_project = true;
        failure.last_file = failure.last_file.map(|file| self.name_of(&file).map_or(file, PathBuf::from));
        failure
    }

    /// Takes the copy's folders out of a message.
    fn strip_folders(&self, text: &str) -> String {
        self.folders.iter().rev().fold(text.into(), |text, folder| text.replace(&format!("{}/", folder.display()), ""))
    }
}
