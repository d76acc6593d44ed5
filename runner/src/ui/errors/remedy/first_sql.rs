//! SQL that must run before the changelog, and how to have it run.

use project::AssembledRecipe;

use super::advice::Remedy;
use super::offer::how_to_use;
use crate::ui::report::Report;

const FILE: &str = "before.sql";
/// The ends of a hint for which the user's own recipe is not at hand.
const IN_A_PROJECT: &str = ", and run that first with this pgstrata.yaml:\nrecipes:\n  default:\n    stages:\n      - sql: before.sql\n      - project: {}";
const WITH_FLAGS: &str = ", and run that first: with `--sql before.sql` before --changelog-file, or as the recipe's stage `- sql: before.sql`.";

impl Remedy {
    /// Ends the hint with the SQL, which also goes into `details.sql`.
    pub(super) fn run_first(mut self, sql: String, is_of_project: bool) -> Self {
        let how = if is_of_project { IN_A_PROJECT } else { WITH_FLAGS };
        self.hint = format!("{} Put `{sql}` into {FILE}{how}", self.hint);
        self.details.push(("sql", sql.into()));
        self
    }
}

/// Where flags cannot say it, the remedy has the user's own recipe with that SQL in it.
pub(crate) fn explain_failure(error: engine::Error, assembled: &AssembledRecipe<'_>) -> Report {
    let recipe = assembled.outline.with_sql_first(FILE);
    let needs_recipe = assembled.project.is_some() || assembled.recipe.found_stages > 0 || !recipe.place.replaces_flags;
    Report::from(error).change(|problem| {
        let start = [IN_A_PROJECT, WITH_FLAGS].iter().find_map(|how| problem.hint.strip_suffix(how));
        if let Some(start) = start.filter(|_| needs_recipe) {
            problem.hint = format!("{start}. To run that first, take this recipe, and {}", how_to_use(&recipe));
            problem.details["recipe"] = recipe.yaml.as_str().into();
        }
    })
}
