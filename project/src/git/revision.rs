//! A Git revision's files in a folder of their own. The work tree and its index stay untouched.

use std::path::{Path, PathBuf};
use std::process::Command;

use host::work_tree;
use statefs::{Purpose, Store, WorkGuard};

use super::repository::run_git;
use crate::error::{Error, Result};

/// The files go when this is dropped.
pub(crate) struct Revision<'a> {
    work: Option<WorkGuard<'a>>,
    top: PathBuf,
    tree_id: String,
    copy: PathBuf,
}

impl<'a> Revision<'a> {
    pub(crate) fn check_out(store: &'a Store, folder: &Path, name: &str) -> Result<Self> {
        let work = store.begin(&Purpose::Upkeep).map_err(engine::Error::from)?;
        let index = work.folder().join("index");
        let copy = work.folder().join("revision");
        fs_err::create_dir(&copy).map_err(engine::Error::from)?;
        let git = |folder: &Path, arguments: &[&str]| {
            let mut command = Command::new("git");
            command.current_dir(folder).env("GIT_INDEX_FILE", &index).args([
                "-c",
                "core.sparseCheckout=false",
                "-c",
                "core.splitIndex=false",
            ]);
            run_git(command.args(arguments))?.map_err(|reason| {
                let message = format!("cannot read the revision {name}: {reason}");
                Error::usage(message, "Check --git-ref; a shallow clone may have to fetch it first.")
            })
        };
        let top = PathBuf::from(git(folder, &["rev-parse", "--show-toplevel"])?);
        let tree = git(&top, &["rev-parse", "--verify", "--end-of-options", &format!("{name}^{{tree}}")])?;
        git(&top, &["read-tree", &tree])?;
        git(&top, &["checkout-index", "--all", &format!("--prefix={}/", copy.display())])?;
        Ok(Self { work: Some(work), top, tree_id: tree, copy })
    }

    pub(crate) fn files(&self) -> host::RevisionFiles {
        host::RevisionFiles { work_tree: self.top.clone(), tree_id: self.tree_id.clone(), copy: self.copy.clone() }
    }

    /// Copies a file of the work tree if Git ignores it, and says whether it did. Liquibase's settings often are
    /// ignored, for the password in them.
    pub(crate) fn adopt_if_ignored(&self, file: &Path) -> Result<bool> {
        let Ok(relative) = file.strip_prefix(&self.top) else { return Ok(false) };
        let copy = self.copy.join(relative);
        if copy.is_symlink() || copy.exists() || !file.is_file() {
            return Ok(false);
        }
        // Git refuses a path that leads out of the work tree.
        let mut git = Command::new("git");
        let is_ignored =
            run_git(git.current_dir(&self.top).args(["check-ignore", "--quiet", "--"]).arg(relative))?.is_ok();
        if is_ignored {
            let copied = copy.parent().map_or(Ok(()), fs_err::create_dir_all).and_then(|()| fs_err::copy(file, &copy));
            copied.map_err(engine::Error::from)?;
        }
        Ok(is_ignored)
    }

    /// The revision's counterpart of a folder in the work tree.
    pub(crate) fn counterpart(&self, folder: &Path) -> std::io::Result<PathBuf> {
        let counterpart = self.copy.join(folder.strip_prefix(&self.top).unwrap_or(Path::new("")));
        fs_err::create_dir_all(&counterpart).map(|()| counterpart)
    }
}

/// The branch that is checked out, read without starting Git. `None` outside a repository, or for a detached head.
pub(crate) fn current_branch(folder: &Path) -> Option<String> {
    let head = fs_err::read_to_string(git_folder(work_tree(folder)?).join("HEAD")).ok()?;
    // A repository with a reftable has this in the place of the branch.
    head.trim_end().strip_prefix("ref: refs/heads/").filter(|name| *name != ".invalid").map(Into::into)
}

/// In a linked work tree or a submodule, `.git` is a file that names the folder.
pub(crate) fn git_folder(top: &Path) -> PathBuf {
    let link = fs_err::read_to_string(top.join(".git")).ok();
    top.join(link.as_deref().and_then(|link| link.trim_end().strip_prefix("gitdir: ")).unwrap_or(".git"))
}

impl Drop for Revision<'_> {
    fn drop(&mut self) {
        // If this fails, recovery removes the files.
        self.work.take().map(WorkGuard::finish);
    }
}
