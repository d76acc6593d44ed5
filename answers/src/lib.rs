//! Remembering an answer with all that it depended on: a changelog's plan, a build's modules, a check's findings.
//!
//! An answer holds while each of its [`Input`]s does. Losing one only costs time, so no code reads an older form.

mod file_set;
mod input;
mod store;

pub use file_set::FileSet;
pub use input::{Input, PathKind, listing_digest};
pub use store::{Answer, AnswerId, Answers, Verifier};
