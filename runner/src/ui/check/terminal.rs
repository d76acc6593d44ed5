//! A check's result as plain text, with each finding in the form of a compiler's.

use host::one_line;

use super::outcome::{CheckOutcome, details, place, severity};
use crate::ui::text::duration;

pub(super) fn text(outcome: &CheckOutcome) -> String {
    let report = &outcome.report;
    let mut lines = Vec::new();
    for finding in report.findings.iter().chain(&report.waived) {
        let severity = if finding.reason.is_some() { "waived" } else { severity(finding) };
        lines.push(format!("{}: {severity}[{}] {}", place(finding), finding.fault.rule, one_line(&finding.fault.step)));
        lines.extend(details(finding).into_iter().map(|line| format!("  {line}")));
        lines.push(String::new());
    }
    lines.extend(report.notes.iter().map(|note| format!("note: {}", one_line(&note.text))));
    let remembered =
        if report.remembered > 0 { format!(", {} from earlier checks", report.remembered) } else { String::new() };
    lines.push(format!(
        "Checked {} in {}{remembered}: {}",
        outcome.what_was_checked(),
        duration(outcome.time),
        outcome.counts()
    ));
    lines.join("\n")
}
