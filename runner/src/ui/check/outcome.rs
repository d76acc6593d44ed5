//! What all forms of a check's result have in common.

use std::time::Duration;

use checks::{CheckReport, Finding, Selection, Severity};
use engine::{Error, whole_milliseconds};
use host::one_line;
use project::{AssembledRecipe, Commit};
use serde_json::{Value, json};

use crate::ui::difference::definition_lines;
use crate::ui::explain_failure;
use crate::ui::text::count;
use crate::ui::view;

const SHORT_COMMIT: usize = 8;

pub(crate) struct CheckOutcome {
    pub(crate) report: CheckReport,
    pub(crate) scope: CheckScope,
    pub(crate) is_strict: bool,
    pub(crate) has_passed: bool,
    pub(crate) time: Duration,
}

/// Which changesets are checked, and how that was decided.
pub(crate) struct CheckScope {
    pub(crate) selection: Selection,
    pub(crate) is_default: bool,
}

impl CheckOutcome {
    pub(super) fn json(&self, assembled: &AssembledRecipe<'_>) -> Value {
        let report = &self.report;
        let mut answer = json!({
            "passed": self.has_passed,
            "scope": self.scope.json(),
            "steps": { "total": report.total, "checked": report.checked.len(), "remembered": report.remembered },
            "errors": report.count(Severity::Error),
            "warnings": report.count(Severity::Warning),
            "findings": report.findings,
            "waived": report.waived,
            "notes": report.notes.iter().map(|note| &note.text).collect::<Vec<_>>(),
            "checked": report.checked,
            "difference": report.difference,
            "duration_ms": whole_milliseconds(self.time),
        });
        view::add_project(&mut answer, assembled);
        answer
    }

    /// Such as "2 of 9 changesets (new since main, 1a2b3c4d)".
    pub(super) fn what_was_checked(&self) -> String {
        let total = count(self.report.total, "changeset");
        format!("{} of {total} ({})", self.report.checked.len(), self.scope.qualifier())
    }

    /// Such as "1 error, 2 warnings".
    pub(super) fn counts(&self) -> String {
        let [errors, warnings] = [Severity::Error, Severity::Warning].map(|severity| self.report.count(severity));
        let waived = self.report.waived.len();
        let parts = [
            (errors, count(errors, "error")),
            (warnings, count(warnings, "warning")),
            (waived, format!("{waived} waived")),
        ];
        let parts: Vec<_> = parts.into_iter().filter(|(number, _)| *number > 0).map(|(_, text)| text).collect();
        if parts.is_empty() { "no findings".into() } else { parts.join(", ") }
    }

    pub(super) fn fails_on(&self, finding: &Finding) -> bool {
        finding.reason.is_none() && (self.is_strict || finding.severity == Severity::Error)
    }
}

impl CheckScope {
    pub(crate) fn describe(&self) -> String {
        format!("changesets: {}", self.qualifier())
    }

    fn qualifier(&self) -> String {
        one_line(&match &self.selection {
            Selection::Since(Commit { name, id, .. }) if id.starts_with(name) => format!("new since {name}"),
            Selection::Since(Commit { name, id, .. }) => {
                let base = if self.is_default { "the merge base with " } else { "" };
                format!("new since {base}{name}, {id:.SHORT_COMMIT$}")
            }
            Selection::Last(count) => format!("the last {count}"),
            Selection::All => "all".into(),
        })
    }

    fn json(&self) -> Value {
        let mut scope = match &self.selection {
            Selection::Since(Commit { name, id, .. }) => json!({ "kind": "since", "ref": name, "commit": id }),
            Selection::Last(count) => json!({ "kind": "last", "count": count }),
            Selection::All => json!({ "kind": "all" }),
        };
        scope["default"] = self.is_default.into();
        scope
    }
}

/// Gives a failed step the remedy that `prepare` would, if its cause lies outside the changelog.
pub(crate) fn explain_step_failures(report: &mut CheckReport, assembled: &AssembledRecipe<'_>) {
    for fault in report.findings.iter_mut().map(|finding| &mut finding.fault) {
        let explained =
            fault.failure.clone().and_then(|failure| explain_failure(Error::Step(failure), assembled).problem);
        if let Some(problem) = explained.filter(|problem| !problem.details["cause"].is_null()) {
            fault.hint = problem.hint;
        }
    }
}

/// As in `db/changelog.xml:12`.
pub(super) fn place(finding: &Finding) -> String {
    one_line(&finding.line.map_or_else(|| finding.file.clone(), |line| format!("{}:{line}", finding.file)))
}

pub(super) fn severity(finding: &Finding) -> &'static str {
    if finding.severity == Severity::Error { "error" } else { "warning" }
}

/// The message, the difference and the hint, with no control characters.
pub(super) fn details(finding: &Finding) -> Vec<String> {
    let fault = &finding.fault;
    let mut lines: Vec<_> = fault.message.lines().map(one_line).collect();
    lines.extend(fault.difference.iter().flat_map(definition_lines).map(|line| format!("  {line}")));
    match &finding.reason {
        Some(reason) => lines.push(format!("waived: {}", one_line(reason.trim()))),
        None => lines.extend(format!("hint: {}", fault.hint).lines().map(one_line)),
    }
    lines
}
