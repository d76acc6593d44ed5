//! What a recipe says that a program depends on.

use std::collections::BTreeMap;
use std::path::PathBuf;

use answers::{FileSet, Input};
use host::{Hasher, Host, Parameter};
use stage::{Error, Result};

/// Editors and file managers leave these beside the files that count.
const LEFT_OUT: [&str; 5] = [".DS_Store", "*~", ".*.sw?", "#*#", ".#*"];
/// Running a program fills the first, and every Git command changes the second.
const FOLDERS_LEFT_OUT: [&str; 2] = ["__pycache__", ".git"];

#[derive(Clone, Debug, Default)]
pub struct Declared {
    /// Files, folders and globs. `None` if the recipe does not say.
    pub inputs: Option<Vec<String>>,
    /// The names of variables that it takes from the environment.
    pub env: Vec<String>,
    /// Further variables, with their values.
    pub variables: BTreeMap<String, String>,
}

impl Declared {
    /// The machine as the program sees it.
    pub(crate) fn host(&self, mut host: Host) -> Host {
        host.environment.variables.extend(self.variables.iter().map(|(name, value)| (name.into(), value.into())));
        host
    }

    /// The files and the variables as they are now.
    pub(crate) fn read(&self, host: &Host) -> Result<Vec<Input>> {
        let mut inputs = Vec::new();
        for pattern in self.inputs.iter().flatten() {
            let (listing, files) = list(pattern, host)?;
            if files.is_empty() {
                host.events.warn_once(format!("no file matches the input {pattern}"));
            }
            inputs.push(listing);
            files.into_iter().try_for_each(|path| read_file(path, host).map(|file| inputs.push(file)))?;
        }
        inputs.extend(self.env.iter().chain(self.variables.keys()).map(|name| Input::of_variable(name.clone(), host)));
        Ok(inputs)
    }
}

/// The files at a pattern, and the input that holds while there are no others.
pub(crate) fn list(pattern: &str, host: &Host) -> Result<(Input, Vec<PathBuf>)> {
    let set = FileSet {
        pattern: pattern.into(),
        only: None,
        without: LEFT_OUT.map(Into::into).into(),
        without_folders: FOLDERS_LEFT_OUT.map(Into::into).into(),
    };
    let files = set.find(&host.environment.folder).map_err(|error| {
        Error::usage(format!("{pattern} is no file, and no glob either: {error}"), "Write it as in db/**/*.py.")
    })?;
    Ok((Input::of_matches(set, &files), files))
}

pub(crate) fn read_file(path: PathBuf, host: &Host) -> Result<Input> {
    let digest = host.file_digest(&host.environment.folder.join(&path));
    let digest = digest.map_err(|error| Error::usage(error.to_string(), "Check the file's permissions."))?;
    Ok(Input::File { path, digest })
}

/// Adds the files' names and contents, and the variables' names and values.
pub(crate) fn add_inputs(hasher: &mut Hasher, inputs: &[Input]) {
    for input in inputs {
        match input {
            Input::File { path, digest } => {
                hasher.field("file", path.as_os_str().as_encoded_bytes()).field("is", digest)
            }
            Input::Variable { name, digest } => hasher.field("variable", name).field("is", digest),
            _ => hasher,
        };
    }
}

pub(crate) fn files_among(inputs: &[Input]) -> Vec<PathBuf> {
    let path = |input: &Input| if let Input::File { path, .. } = input { Some(path.clone()) } else { None };
    inputs.iter().filter_map(path).collect()
}

/// Tells the host which of the variables are secret, and says whether any is.
pub fn find_secrets(inputs: &[Input], host: &Host) -> bool {
    let parameter = |input: &Input| {
        let Input::Variable { name, .. } = input else { return None };
        Some(Parameter { name: name.clone(), value: host.environment.text(name)?.into() })
    };
    host.find_secrets(inputs.iter().filter_map(parameter).collect())
}
