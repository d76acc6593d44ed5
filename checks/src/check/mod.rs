//! `pgstrata check`: what a recipe's new changesets and their rollbacks do to a running database.

mod changelog;
mod existing;
mod failures;
mod fault;
mod location;
mod locks;
mod note;
mod recipe;
mod release;
mod report;
mod rollback;
mod rows;
mod selection;
mod upgrade;
mod walk;
mod written;

pub use self::fault::Fault;
pub use self::note::{Note, NoteSubject};
pub use self::recipe::Check;
pub use self::report::{CheckReport, CheckedChangeset, Finding, Severity};
pub use self::selection::Selection;
