//! What Git knows of a project: its branches, its commits and a revision's files.

mod base_branch;
mod branches;
mod commits;
mod repository;
mod revision;

pub use self::branches::branch_exists;
pub use self::commits::Commit;
pub use self::repository::CHECK_LESS;
pub(crate) use self::revision::{Revision, current_branch, git_folder};
