//! The branch that changes are to be merged into. Where the clone leaves a doubt about it, that is an error.

use host::{Environment, shell_word};

use super::repository::{CHECK_LESS, Repository};
use crate::error::{Error, Result};

/// By these, GitHub and GitLab name the branch that a pull request is for.
const TARGET_VARIABLES: [&str; 2] = ["GITHUB_BASE_REF", "CI_MERGE_REQUEST_TARGET_BRANCH_NAME"];
/// In the order in which they are tried, where nothing says which branch is the default.
const USUAL_BRANCHES: [&str; 3] = ["main", "master", "trunk"];

pub(crate) struct BaseBranch {
    /// Such as `origin/main`.
    pub(crate) name: String,
    /// Its name on the remote.
    branch: String,
    tip: String,
}

impl BaseBranch {
    /// A remote's branch is preferred to a local one, which may be behind.
    pub(crate) fn find(repository: &Repository<'_>, environment: &Environment) -> Result<Self> {
        let target = TARGET_VARIABLES.iter().find_map(|name| environment.text(name));
        // A CI job may have put what it tests on a local branch of any name.
        let is_job = target.is_some() || repository.is_shallow;
        let distrusted = if is_job { repository.output(&["symbolic-ref", "--quiet", "HEAD"])? } else { String::new() };
        let on_remote = |branch: &str| {
            let tip = repository.commit(&repository.remote_branch(branch))?;
            Some(Self { name: format!("{}/{branch}", repository.remote), branch: branch.into(), tip })
        };
        let local = |branch: &str| {
            let tip = repository.commit(&Some(format!("refs/heads/{branch}")).filter(|name| *name != distrusted)?)?;
            Some(Self { name: branch.into(), branch: branch.into(), tip })
        };
        if let Some(branch) = target.map(String::from).or_else(|| declared_default(repository, environment)) {
            let lacking = || unfetched(repository, &branch, format!("this clone lacks the base branch {branch}"));
            return on_remote(&branch).or_else(|| local(&branch)).ok_or_else(lacking);
        }
        let usual = USUAL_BRANCHES.into_iter().find_map(on_remote);
        usual.or_else(|| USUAL_BRANCHES.into_iter().find_map(local)).ok_or_else(|| no_default_branch(repository))
    }

    pub(crate) fn merge_base(&self, repository: &Repository<'_>, head: &str) -> Result<String> {
        let Self { name, branch, tip } = self;
        let head = repository.commit(head).ok_or_else(|| {
            Error::usage(format!("cannot find the commit {head}"), "Check --git-ref, or make a first commit.")
        })?;
        let base = repository.output(&["merge-base", &head, tip])?;
        // Behind a commit whose parents are cut off, and which only one side has, there may be a later merge base.
        if repository.is_shallow
            && ![&head, tip].contains(&&base)
            && !repository.output(&["rev-list", "--max-parents=0", &format!("{head}...{tip}")])?.is_empty()
        {
            let message = format!("this shallow clone has too little history to find the merge base with {name}");
            return Err(unfetched(repository, branch, message));
        }
        if base.is_empty() {
            let message = format!("this commit has no history in common with {name}");
            return Err(Error::usage(message, name_the_release()));
        }
        Ok(base)
    }
}

/// The default branch as GitLab, GitHub or the remote gives it.
fn declared_default(repository: &Repository<'_>, environment: &Environment) -> Option<String> {
    let of_github = || {
        let event = fs_err::read(environment.path("GITHUB_EVENT_PATH")?).ok()?;
        let event: serde_json::Value = serde_json::from_slice(&event).ok()?;
        event["repository"]["default_branch"].as_str().map(String::from)
    };
    let of_remote = || {
        let target = repository.output(&["symbolic-ref", "--quiet", &repository.remote_branch("HEAD")]).ok()?;
        // It leads nowhere once the branch has been renamed.
        repository.commit(&target).and(target.strip_prefix(&repository.remote_branch("")).map(String::from))
    };
    environment.text("CI_DEFAULT_BRANCH").map(String::from).or_else(of_github).or_else(of_remote)
}

fn unfetched(repository: &Repository<'_>, branch: &str, message: String) -> Error {
    let command = repository.fetch_command(&[repository.refspec(branch)]);
    let hint = command.map_or_else(name_the_release, |command| format!("Run `{command}`. {CHECK_LESS}"));
    Error::usage(message, hint)
}

fn no_default_branch(repository: &Repository<'_>) -> Error {
    let hint = repository.fetch_command(&[repository.refspec("*")]).map_or_else(name_the_release, |command| {
        let naming = if repository.has_remote {
            format!("also run `git remote set-head {} --auto`", shell_word(&repository.remote))
        } else {
            "name it with --since".into()
        };
        format!("Run `{command}`. If the default branch is not main, master or trunk, {naming}. {CHECK_LESS}")
    });
    let kind = if repository.is_shallow { "shallow clone" } else { "repository" };
    Error::usage(format!("this {kind} has no default branch to compare with"), hint)
}

fn name_the_release() -> String {
    format!("Name the release with --since. {CHECK_LESS}")
}
