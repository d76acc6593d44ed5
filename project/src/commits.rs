//! Finding the commit that a branch's changes are measured from.

use std::path::{Path, PathBuf};
use std::process::Command;

use host::Environment;

use crate::recipe_error::RecipeError;

/// In the order in which they are tried, where nothing says which branch is the default.
const USUAL_BRANCHES: [&str; 3] = ["main", "master", "trunk"];

#[derive(Clone, Debug)]
pub struct Commit {
    /// The ref that it was found by.
    pub name: String,
    pub id: String,
    /// The working folder, from the top of the repository.
    pub folder: PathBuf,
}

/// Why there is no merge base with the default branch.
#[derive(Clone, Debug, thiserror::Error)]
pub enum NoMergeBase {
    #[error("this is no Git repository")]
    NoRepository,
    #[error("Git cannot read this repository: {0}")]
    Unreadable(String),
    #[error("the repository has no default branch")]
    NoDefaultBranch,
    #[error("this commit has no history in common with {0}")]
    Unrelated(String),
    #[error("this shallow clone lacks the merge base with the default branch")]
    Shallow,
}

impl Commit {
    pub fn named(environment: &Environment, name: &str) -> Result<Self, RecipeError> {
        let found =
            git(&environment.folder, &["rev-parse", "--verify", "--end-of-options", &format!("{name}^{{commit}}")])?;
        let unknown = |reason| {
            let message = format!("cannot find the commit {name}: {reason}");
            RecipeError::usage(message, "Check --since; a shallow clone may have to fetch it first.")
        };
        Ok(Self::new(name.into(), found.map_err(unknown)?, &environment.folder))
    }

    /// Where `head` has left the default branch. A remote's branch goes before a local one, which may be behind.
    pub fn merge_base(environment: &Environment, head: &str) -> Result<Self, NoMergeBase> {
        let folder = &environment.folder;
        work_tree(folder).ok_or(NoMergeBase::NoRepository)?;
        let git = |arguments: &[&str]| git(folder, arguments).unwrap_or_else(|error| Err(error.to_string()));
        let format = "--format=%(refname) %(symref)";
        let listed =
            git(&["for-each-ref", format, "refs/heads", "refs/remotes/origin"]).map_err(NoMergeBase::Unreadable)?;
        let merge_base = default_branch(&listed, environment.text("CI_DEFAULT_BRANCH")).map(|branch| {
            let name = branch.splitn(3, '/').last().unwrap_or(&branch).to_owned();
            let id = git(&["merge-base", "--end-of-options", head, &branch])
                .map_err(|_| NoMergeBase::Unrelated(name.clone()))?;
            Ok(Self::new(name, id, folder))
        });
        merge_base.unwrap_or(Err(NoMergeBase::NoDefaultBranch)).map_err(|reason| {
            let is_shallow = git(&["rev-parse", "--is-shallow-repository"]).is_ok_and(|answer| answer == "true");
            if is_shallow { NoMergeBase::Shallow } else { reason }
        })
    }

    fn new(name: String, id: String, folder: &Path) -> Self {
        let inside = work_tree(folder).and_then(|top| folder.strip_prefix(top).ok());
        Self { name, id, folder: inside.unwrap_or(folder).into() }
    }
}

/// `listed` has a line for each ref, with the ref that it points to if it is symbolic.
fn default_branch(listed: &str, declared: Option<&str>) -> Option<String> {
    let refs: Vec<_> = listed.lines().map(|line| line.split_once(' ').unwrap_or((line, ""))).collect();
    let of_remote =
        refs.iter().find(|(name, _)| *name == "refs/remotes/origin/HEAD").map(|(_, target)| (*target).into());
    let places = ["refs/remotes/origin", "refs/heads"];
    let declared = declared.into_iter().flat_map(|name| places.map(|place| format!("{place}/{name}")));
    let usual = places.into_iter().flat_map(|place| USUAL_BRANCHES.map(|name| format!("{place}/{name}")));
    declared.chain(of_remote).chain(usual).find(|wanted| refs.iter().any(|(name, _)| name == wanted))
}

/// The top folder of the repository that a folder lies in.
pub(crate) fn work_tree(folder: &Path) -> Option<&Path> {
    folder.ancestors().find(|folder| folder.join(".git").exists())
}

fn git(folder: &Path, arguments: &[&str]) -> Result<Result<String, String>, RecipeError> {
    run_git(Command::new("git").current_dir(folder).args(arguments))
}

/// Its output, or else its complaint.
pub(crate) fn run_git(command: &mut Command) -> Result<Result<String, String>, RecipeError> {
    let output = command.output().map_err(RecipeError::GitUnavailable)?;
    Ok(if output.status.success() {
        Ok(String::from_utf8_lossy(&output.stdout).trim_end_matches('\n').into())
    } else {
        Err(String::from_utf8_lossy(&output.stderr).trim().into())
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_default_branch_is_the_declared_one_then_the_remotes_then_a_usual_one() {
        let local = "refs/heads/feature \nrefs/heads/master \nrefs/heads/stable ";
        let remote = format!("{local}\nrefs/remotes/origin/develop \nrefs/remotes/origin/main ");
        let with_head = format!("{remote}\nrefs/remotes/origin/HEAD refs/remotes/origin/develop");
        let found = |listed: &str, declared| default_branch(listed, declared).unwrap_or_default();
        assert_eq!(found(&with_head, Some("stable")), "refs/heads/stable");
        assert_eq!(found(&with_head, Some("gone")), "refs/remotes/origin/develop");
        assert_eq!(found(&remote, None), "refs/remotes/origin/main");
        assert_eq!(found(local, None), "refs/heads/master");
        assert_eq!(found("refs/heads/feature ", None), "");
    }
}
