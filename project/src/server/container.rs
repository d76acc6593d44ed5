//! A PostgreSQL container as a project describes it, whichever tool starts it.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};
use sql_script::{INIT_FOLDER, SQL_ENDINGS};

use crate::walk;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Container {
    /// The file that describes it.
    pub(crate) file: PathBuf,
    /// Its name in a Compose file.
    pub(crate) service: Option<String>,
    /// Its place among several in a source file, from 1.
    pub(crate) number: Option<usize>,
    pub(crate) purpose: Purpose,
    /// Among those of one purpose, the lowest goes first.
    pub(crate) rank: Vec<usize>,
    /// Whether its tool tells the application the names of the database and the user, whatever that is set to.
    pub(crate) gives_names: bool,
    pub(crate) image: String,
    /// A variable that has no value stands in them as `${NAME}`.
    pub(crate) variables: BTreeMap<String, String>,
    pub(crate) command: Vec<String>,
    /// The project's files and folders by their paths in the container, however they get there.
    pub(crate) files: BTreeMap<PathBuf, PathBuf>,
    /// Whether a mount hides the image's own init scripts.
    pub(crate) hides_init_folder: bool,
    /// Scripts that its tool runs once it has started.
    pub(crate) later_scripts: Vec<PathBuf>,
    /// The ports of this machine that lead to it.
    pub(crate) ports: Vec<u16>,
    /// What is said of it and not understood, each as the object of "it has".
    pub(crate) unknown: Vec<String>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Purpose {
    #[default]
    Development,
    Tests,
    Deployment,
}

impl Purpose {
    /// As far as the words in a file's path or a service's name tell.
    pub(crate) fn named_by(text: &str) -> Self {
        let text = text.to_lowercase();
        let has =
            |list: &str| text.split(|c: char| !c.is_alphanumeric()).any(|word| list.split(' ').any(|own| own == word));
        if has("test tests testing testdb ci it e2e integration cypress") {
            Self::Tests
        } else if has("prod production staging stage release deploy deployment") {
            Self::Deployment
        } else {
            Self::Development
        }
    }
}

impl Container {
    pub(crate) fn set(&mut self, variable: &str, value: &str) {
        self.variables.insert(variable.into(), value.into());
    }

    /// An empty one counts as none, as in the image's entry point.
    pub(crate) fn variable(&self, names: &[&str]) -> Option<String> {
        let from_file = |name: &&str| self.read(Path::new(self.variables.get(&format!("{name}_FILE"))?));
        let value = |name: &&str| self.variables.get(*name).cloned().filter(|value| !value.is_empty());
        names.iter().find_map(|name| value(name).or_else(|| Some(from_file(name)?.trim().into())))
    }

    /// The text of a file in the container, if it is one of the project's.
    pub(crate) fn read(&self, path: &Path) -> Option<String> {
        let (target, source) = self.files.iter().rev().find(|(target, _)| path.starts_with(target))?;
        let file = if path == target { source.clone() } else { source.join(path.strip_prefix(target).ok()?) };
        host::Charset::Utf8.read(&file).ok().flatten()
    }

    /// Its init scripts in their order: one folder, or else files.
    pub(crate) fn init_sources(&self) -> Vec<PathBuf> {
        let mounted: Vec<_> = self.files.iter().filter(|(target, _)| target.starts_with(INIT_FOLDER)).collect();
        let mut scripts = BTreeMap::new();
        for (target, source) in &mounted {
            if *target == Path::new(INIT_FOLDER) {
                let files = host::files_under(source, 1).into_iter();
                scripts.extend(files.map(|file| (walk::file_name(&file).to_owned(), file)));
            } else if target.parent() == Some(Path::new(INIT_FOLDER)) && source.is_file() {
                scripts.insert(walk::file_name(target).into(), (*source).clone());
            }
        }
        scripts.retain(|name, _| {
            !name.starts_with('.') && SQL_ENDINGS.iter().chain(&[".sh"]).any(|end| name.ends_with(end))
        });
        let is_alpine = self.image.contains("alpine");
        match &mounted[..] {
            [(_, folder)] if folder.is_dir() && !scripts.is_empty() && self.later_scripts.is_empty() && !is_alpine => {
                vec![(*folder).clone()]
            }
            _ => {
                let mut ordered = Vec::from_iter(scripts);
                ordered.sort_by_cached_key(|(name, _)| (!is_alpine).then(|| command_stages::init_order(name)));
                ordered.into_iter().map(|(_, file)| file).chain(self.later_scripts.clone()).collect()
            }
        }
    }
}
