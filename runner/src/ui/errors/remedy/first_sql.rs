//! SQL that must run before the changelog, and how to have it run.

use project::AssembledRecipe;

use super::advice::Remedy;
use super::offer::how_to_use;
use crate::ui::report::Report;

const FILE: &str = "before.sql";

impl Remedy {
    /// Ends the hint with the SQL, which also goes into `details.sql`.
    pub(super) fn run_first(mut self, sql: String, is_of_project: bool) -> Self {
        self.hint = format!("{} {}", self.hint, how_to_run_first(&sql, is_of_project));
        self.details.push(("sql", sql.into()));
        self
    }
}

fn how_to_run_first(sql: &str, is_of_project: bool) -> String {
    let how = if is_of_project {
        "run that first with this pgstrata.yaml:\nrecipes:\n  default:\n    stages:\n      - sql: before.sql\n      - project: {}"
    } else {
        "run that first: with `--sql before.sql` before --changelog-file, or as the recipe's stage `- sql: before.sql`."
    };
    format!("Put `{sql}` into {FILE}, and {how}")
}

/// Where flags cannot say it, the remedy has the user's own recipe with that SQL in it.
pub(crate) fn explain_failure(error: engine::Error, assembled: &AssembledRecipe<'_>) -> Report {
    let recipe = assembled.outline.with_sql_first(FILE);
    let needs_recipe = assembled.project.is_some() || assembled.recipe.found_stages > 0 || !recipe.place.replaces_flags;
    Report::from(error).change(|problem| {
        let marker = format!(" into {FILE}, and ");
        if let Some((start, _)) = problem.hint.rsplit_once(&marker).filter(|_| needs_recipe) {
            problem.hint =
                format!("{start} into {FILE}. To run that first, take this recipe, and {}", how_to_use(&recipe));
            problem.details["recipe"] = recipe.yaml.as_str().into();
        }
    })
}
