//! Finding the commit that a branch's changes are measured from.

use std::path::{Path, PathBuf};

use host::{Environment, work_tree};

use super::base_branch::BaseBranch;
use super::repository::Repository;
use crate::error::{Error, Result};

/// What each format of a changelog has in it.
const CHANGELOG_PATTERN: &str = "databaseChangeLog|[Ll]iquibase formatted";
const CHANGELOG_NAMES: [&str; 5] = ["*.xml", "*.yaml", "*.yml", "*.json", "*.sql"];
const SUBMODULE_MODE: &str = "160000 ";

#[derive(Clone, Debug)]
pub struct Commit {
    /// The ref that it was found by.
    pub name: String,
    pub id: String,
    /// The working folder, from the top of the repository.
    pub folder: PathBuf,
}

impl Commit {
    /// A name that the clone has only as a branch of its remote means that branch.
    pub fn named(environment: &Environment, name: &str) -> Result<Self> {
        let repository = Repository::around(&environment.folder)?;
        if let Some(id) = repository.commit(name).or_else(|| repository.commit(&repository.remote_branch(name))) {
            return Ok(Self::new(name.into(), id, &environment.folder));
        }
        let wanted = match name.strip_prefix(&format!("{}/", repository.remote)) {
            _ if name.len() >= 40 && name.bytes().all(|byte| byte.is_ascii_hexdigit()) => vec![name.into()],
            Some(_) => vec![repository.refspec("*")],
            None => vec![repository.refspec("*"), "refs/tags/*:refs/tags/*".into()],
        };
        let hint = match repository.fetch_command(&wanted) {
            Some(command) => format!("Check --since. If this clone lacks the commit, run `{command}`."),
            None => "Check --since.".into(),
        };
        Err(Error::usage(format!("cannot find the commit {name}"), hint))
    }

    /// Where `head` has left the branch that it is to be merged into.
    pub fn merge_base(environment: &Environment, head: &str) -> Result<Self> {
        let repository = Repository::around(&environment.folder)?;
        let branch = BaseBranch::find(&repository, environment)?;
        let id = branch.merge_base(&repository, head)?;
        Ok(Self::new(branch.name, id, &environment.folder))
    }

    /// A file that shows that this commit has an earlier version of a changelog: one of that changelog's `files`, or a
    /// changelog that has since been moved or removed. `top` is the folder that has the repository's files now.
    pub fn earlier_changelog(
        &self,
        environment: &Environment,
        top: &Path,
        files: &[PathBuf],
    ) -> Result<Option<String>> {
        let repository = Repository::around(&environment.folder)?;
        let real = |path: &Path| fs_err::canonicalize(path).ok();
        let files: Vec<_> = files.iter().filter_map(|file| real(file)).collect();
        let is_used = |name: &str| real(&top.join(name)).map(|path| files.iter().any(|file| file.starts_with(&path)));

        let search = ["grep", "-lzE", CHANGELOG_PATTERN, &self.id, "--"];
        let found = repository.output(&[&search[..], &CHANGELOG_NAMES].concat())?;
        let mut changelogs = found.split('\0').filter_map(|line| Some(line.split_once(':')?.1));
        let listed = repository.output(&["ls-tree", "-rz", &self.id])?;
        let mut submodules =
            listed.split('\0').filter_map(|line| Some(line.strip_prefix(SUBMODULE_MODE)?.split_once('\t')?.1));
        let earlier = changelogs.find(|name| is_used(name) != Some(false));
        Ok(earlier.or_else(|| submodules.find(|name| is_used(name) == Some(true))).map(Into::into))
    }

    fn new(name: String, id: String, folder: &Path) -> Self {
        let inside = work_tree(folder).and_then(|top| folder.strip_prefix(top).ok());
        Self { name, id, folder: inside.unwrap_or(folder).into() }
    }
}
