//! A recipe that is offered to the user.

use std::path::PathBuf;

/// A recipe as the user would write it.
#[derive(Clone, Debug)]
pub struct RecipeText {
    pub place: RecipePlace,
    pub yaml: String,
}

/// Where a recipe belongs, and how it gets there.
#[derive(Clone, Debug, Default)]
pub struct RecipePlace {
    pub file: PathBuf,
    /// The command that writes it, unless that file exists.
    pub init_command: Option<String>,
    /// Whether the user has named steps with flags, which the recipe takes the place of.
    pub replaces_flags: bool,
}
