//! Asking Git about a clone, and the command that fetches what the clone lacks.

use std::path::Path;
use std::process::Command;

use host::{shell_word, work_tree};

use crate::error::{Error, Result};

const USUAL_REMOTE: &str = "origin";
/// Ends the hint of each error that leaves a check without a release.
pub const CHECK_LESS: &str = "--all and --last check less: neither released changesets nor the upgrade.";

pub(crate) struct Repository<'a> {
    top: &'a Path,
    /// The remote whose branches count. The clone need not have it.
    pub(crate) remote: String,
    pub(crate) has_remote: bool,
    pub(crate) is_shallow: bool,
}

impl<'a> Repository<'a> {
    pub(crate) fn around(folder: &'a Path) -> Result<Self> {
        let top = work_tree(folder).ok_or_else(|| {
            let message = "this is no Git repository, so there is no release to compare with";
            Error::usage(message, format!("Run it in a clone. {CHECK_LESS}"))
        })?;
        let blank = Self { top, remote: USUAL_REMOTE.into(), has_remote: false, is_shallow: false };
        let remotes = blank.output(&["remote"])?;
        let remote = remotes.lines().find(|name| *name == USUAL_REMOTE).or(remotes.lines().next());
        Ok(Self {
            remote: remote.unwrap_or(USUAL_REMOTE).into(),
            has_remote: remote.is_some(),
            is_shallow: blank.output(&["rev-parse", "--is-shallow-repository"])? == "true",
            top,
        })
    }

    /// What a command prints. One that fails without a complaint has found nothing.
    pub(crate) fn output(&self, arguments: &[&str]) -> Result<String> {
        match run_git(Command::new("git").current_dir(self.top).args(arguments))? {
            Err(reason) if !reason.is_empty() => Err(Error::usage(
                format!("Git cannot read this repository: {reason}"),
                format!("Fix that, and run it again. {CHECK_LESS}"),
            )),
            output => Ok(output.unwrap_or_default()),
        }
    }

    /// The id of the commit that a name leads to.
    pub(crate) fn commit(&self, name: &str) -> Option<String> {
        let id = self.output(&["rev-parse", "--verify", "--end-of-options", &format!("{name}^{{commit}}")]);
        id.ok().filter(|id| !id.is_empty())
    }

    pub(crate) fn remote_branch(&self, name: &str) -> String {
        format!("refs/remotes/{}/{name}", self.remote)
    }

    pub(crate) fn refspec(&self, branch: &str) -> String {
        format!("+refs/heads/{branch}:{}", self.remote_branch(branch))
    }

    /// The command that fetches these refspecs and all of the history. `None` if the clone has come from nowhere.
    pub(crate) fn fetch_command(&self, refspecs: &[String]) -> Option<String> {
        let source = if self.has_remote { self.remote.clone() } else { self.last_source()? };
        let words: Vec<_> = [&source].into_iter().chain(refspecs).map(|word| shell_word(word)).collect();
        Some(format!("git fetch {}{}", if self.is_shallow { "--unshallow " } else { "" }, words.join(" ")))
    }

    /// The URL of the latest fetch, which Git has noted without its password.
    fn last_source(&self) -> Option<String> {
        let file = self.top.join(self.output(&["rev-parse", "--git-path", "FETCH_HEAD"]).ok()?);
        let noted = fs_err::read_to_string(file).ok()?;
        let description = noted.lines().next()?.splitn(3, '\t').nth(2)?;
        Some(description.split_once("' of ").map_or(description, |(_, url)| url).into())
    }
}

/// Its output, or else its complaint.
pub(crate) fn run_git(command: &mut Command) -> Result<Result<String, String>> {
    let output = command.output().map_err(Error::GitUnavailable)?;
    Ok(if output.status.success() {
        Ok(String::from_utf8_lossy(&output.stdout).trim_end_matches('\n').into())
    } else {
        Err(String::from_utf8_lossy(&output.stderr).trim().into())
    })
}
