//! The Git branches that a project has.

use std::path::Path;
use std::process::Command;

/// Whether the repository around a folder has a local branch of this name. In doubt it has.
pub fn branch_exists(folder: &Path, name: &str) -> bool {
    let mut git = Command::new("git");
    git.current_dir(folder).args(["show-ref", "--verify", "--quiet", &format!("refs/heads/{name}")]);
    !git.output().is_ok_and(|output| output.status.code() == Some(1))
}
