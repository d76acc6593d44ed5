//! A shell script of an init folder, and all that it may depend on.

use std::collections::BTreeSet;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use answers::Input;
use host::{Charset, Hasher, Host};
use stage::{Error, Likeness, Result, Step, file_step_digest};

use crate::declared::{add_inputs, read_file};
use crate::program;

/// These describe this machine or another server, and not the container. So do all that start with `PG`.
const NOT_PASSED_ON: [&str; 12] = [
    "HOME",
    "HOSTNAME",
    "LANG",
    "LOGNAME",
    "OLDPWD",
    "PATH",
    "POSTGRES_DB",
    "POSTGRES_USER",
    "PWD",
    "SHELL",
    "TMPDIR",
    "USER",
];

pub(super) struct ShellScript {
    pub(super) step: Step,
    pub(super) path: PathBuf,
    pub(super) inputs: Vec<Input>,
}

/// What each script of a folder may read.
pub(super) struct Surroundings<'a> {
    /// The files that are steps themselves.
    pub(super) steps: &'a [PathBuf],
    /// The folder's other files, and what the recipe declares.
    pub(super) inputs: Vec<Input>,
    pub(super) host: &'a Host,
}

impl Surroundings<'_> {
    /// Adds the variables that any of these scripts mentions.
    pub(super) fn add_variables<'p>(&mut self, scripts: impl Iterator<Item = &'p PathBuf>) -> Result<()> {
        let mut names = BTreeSet::new();
        for path in scripts {
            names.extend(variables_in(&read_script(&self.host.environment.folder.join(path))?).map(String::from));
        }
        let is_set = |name: &String| self.host.environment.variables.contains_key(std::ffi::OsStr::new(name));
        names.retain(|name| is_set(name) && !name.starts_with("PG") && !NOT_PASSED_ON.contains(&name.as_str()));
        self.inputs.extend(names.into_iter().map(|name| Input::of_variable(name, self.host)));
        Ok(())
    }

    pub(super) fn script(&self, path: &Path) -> Result<ShellScript> {
        let whole = self.host.environment.folder.join(path);
        let text = read_script(&whole)?;
        let is_named = |other: &&PathBuf| {
            let name = other.file_name().unwrap_or_default().to_string_lossy();
            *other != path && (text.contains(&*name) || text.contains("initdb.d/*"))
        };
        let mut inputs = self.inputs.clone();
        for other in self.steps.iter().filter(is_named) {
            inputs.push(read_file(other.clone(), self.host)?);
        }
        let mut hasher = Hasher::new("shell script");
        add_inputs(hasher.field("text", &text).field("is executable", [u8::from(is_executable(&whole)?)]), &inputs);
        let content = hasher.finish();
        inputs.push(read_file(path.into(), self.host)?);
        let identity = path.display().to_string();
        let step = program::step(identity.clone(), file_step_digest(path, content), &inputs);
        let step = Step { origin: identity, likeness: Likeness::Content(content), ..step };
        Ok(ShellScript { step, path: path.into(), inputs })
    }
}

pub(super) fn is_script(path: &Path) -> bool {
    path.extension().is_some_and(|ending| ending == "sh")
}

pub(super) fn is_executable(path: &Path) -> Result<bool> {
    Ok(fs_err::metadata(path)?.permissions().mode() & 0o111 != 0)
}

/// A checkout on Windows has line endings that no shell takes.
pub(super) fn read_script(path: &Path) -> Result<String> {
    let text = Charset::Utf8.decode(&fs_err::read(path)?, path);
    Ok(text.map_err(|error| Error::usage(error.to_string(), "Save it as UTF-8."))?.replace("\r\n", "\n"))
}

fn variables_in(text: &str) -> impl Iterator<Item = &str> {
    let ends_name = |letter: char| !letter.is_ascii_alphanumeric() && letter != '_';
    text.split('$').skip(1).filter_map(move |rest| rest.trim_start_matches(['{', '#', '!']).split(ends_name).next())
}
