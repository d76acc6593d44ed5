//! Comparing and judging databases: two with each other, what the cache serves with a build that uses no cache, and a
//! database before a changeset with the one after it.

mod audit;
mod check;
mod contents;
mod difference;
mod schema;
mod session;

pub use self::audit::{Audit, audit};
pub use self::check::{Check, CheckReport, CheckedChangeset, Fault, Finding, Note, NoteSubject, Selection, Severity};
pub use self::contents::Contents;
pub use self::difference::{Difference, Object, RowCount, standalone};
