//! What can keep a project from being understood, or a recipe from being put together.

mod build_failure;
mod project;
mod recipe;

pub use self::build_failure::BuildFailure;
pub use self::project::{Error, Result, Undecided};
pub use self::recipe::RecipeError;
