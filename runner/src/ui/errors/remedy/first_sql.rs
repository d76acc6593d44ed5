//! SQL that must run before the changelog, and how to have it run.

use super::advice::Remedy;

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
    format!("Put `{sql}` into before.sql, and {how}")
}
