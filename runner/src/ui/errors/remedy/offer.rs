//! Offering a recipe in a hint.

use project::RecipeText;

/// The end of a sentence, and then the recipe.
pub(crate) fn how_to_use(recipe: &RecipeText) -> String {
    let RecipeText { place, yaml } = recipe;
    let write = match &place.init_command {
        Some(command) => format!("write it with `{command}`"),
        None if place.file.exists() => format!("put it into {}", place.file.display()),
        None => "save it as pgstrata.yaml".into(),
    };
    let flags = if place.replaces_flags { ". Then leave out the flags that it holds" } else { "" };
    format!("{write}{flags}:\n{}", yaml.trim_end())
}
