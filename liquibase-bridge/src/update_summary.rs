//! The summary that Liquibase prints after an update of a new database.

use std::collections::BTreeMap;
use std::fmt::Write;

use serde::{Deserialize, Serialize};

/// The part of it that a plan shows.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct UpdateSummary {
    /// How many changesets the changelog has.
    total: usize,
    /// How many of them each filter leaves out.
    filtered: BTreeMap<String, usize>,
    /// The steps whose failure does not end the update, counted from 0.
    may_fail: Vec<usize>,
}

impl UpdateSummary {
    /// `have_run` says for each step of the plan whether the history has it.
    pub fn text(&self, have_run: &[bool]) -> String {
        let missing = || (0..have_run.len()).filter(|index| !have_run[*index]);
        let run = have_run.len() - missing().count();
        let failed = missing().filter(|index| self.may_fail.contains(index)).count();
        let skipped = missing().count() - failed;
        let line = |(label, count): (&str, usize)| format!("{:<25}{count:>6}\n", format!("{label}:"));
        let counts = [("Run", run), ("Previously run", 0), ("Filtered out", self.total.saturating_sub(run + failed))];
        let mut text = format!(
            "\nUPDATE SUMMARY\n{}{}\n{}\n",
            counts.map(line).concat(),
            "-".repeat(31),
            line(("Total change sets", self.total))
        );
        let filtered = self.filtered.iter().map(|(label, count)| (label.as_str(), *count));
        let reasons: String = filtered.chain((skipped > 0).then_some(("Preconditions", skipped))).map(line).collect();
        if !reasons.is_empty() {
            writeln!(text, "\nFILTERED CHANGE SETS SUMMARY\n{reasons}").ok();
        }
        text
    }
}
