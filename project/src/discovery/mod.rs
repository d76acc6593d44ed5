//! Finding the module and the changelog that a folder means.

pub(crate) mod changelog_search;
mod description;
mod discover;
mod module;
mod project;
mod result;
mod selection;

pub use self::description::Description;
pub(crate) use self::discover::discover;
pub(crate) use self::result::{Discovered, Discovery, StageGuess, Surroundings};
