//! A check's result as SARIF 2.1.0, which code hosts show beside the changed lines.

use std::io;

use checks::Finding;
use host::Hasher;
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use project::{Rule, RuleSetting};
use serde_json::{Value, json};

use super::outcome::{CheckOutcome, details, severity};

const SCHEMA: &str = "https://docs.oasis-open.org/sarif/sarif/v2.1.0/errata01/os/schemas/sarif-schema-2.1.0.json";
const ESCAPED_IN_PATH: &AsciiSet = &NON_ALPHANUMERIC.remove(b'/').remove(b'.').remove(b'-').remove(b'_');

pub(super) fn text(outcome: &CheckOutcome) -> io::Result<String> {
    let report = &outcome.report;
    let rules = Rule::ALL.map(|rule| {
        let level = if rule.default_setting() == RuleSetting::Error { "error" } else { "warning" };
        json!({ "id": rule, "shortDescription": { "text": rule.description() }, "defaultConfiguration": { "level": level } })
    });
    let notification = |level, text: &str| json!({ "level": level, "message": message(text) });
    let notes = report.notes.iter().map(|note| notification("warning", &note.text));
    let notes = notes.chain([notification("note", &format!("Checked {}", outcome.what_was_checked()))]);
    let run = json!({
        "tool": { "driver": { "name": "pgstrata", "version": env!("CARGO_PKG_VERSION"), "rules": rules } },
        "invocations": [{ "executionSuccessful": true, "toolExecutionNotifications": notes.collect::<Vec<_>>() }],
        "results": report.findings.iter().chain(&report.waived).map(result).collect::<Vec<_>>(),
    });
    Ok(serde_json::to_string_pretty(&json!({ "$schema": SCHEMA, "version": "2.1.0", "runs": [run] }))?)
}

fn result(finding: &Finding) -> Value {
    let fault = &finding.fault;
    let path = utf8_percent_encode(&finding.file, ESCAPED_IN_PATH).to_string();
    let uri = if path.starts_with('/') { format!("file://{path}") } else { path };
    // It stays the same when lines move, so that a code host knows the finding again.
    let mut fingerprint = Hasher::new("finding");
    fingerprint.field("rule", fault.rule.to_string()).field("step", &fault.step);
    fingerprint.optional("table", fault.table.as_ref()).optional("column", fault.column.as_ref());
    let mut result = json!({
        "ruleId": fault.rule,
        "ruleIndex": Rule::ALL.iter().position(|rule| *rule == fault.rule),
        "level": severity(finding),
        "message": message(&format!("{}: {}", fault.step, details(finding).join("\n"))),
        "locations": [{
            "physicalLocation": { "artifactLocation": { "uri": uri }, "region": { "startLine": finding.line.unwrap_or(1) } },
            "logicalLocations": [{ "fullyQualifiedName": fault.step }],
        }],
        "partialFingerprints": { "finding/v1": fingerprint.finish().to_string() },
    });
    if let Some(reason) = &finding.reason {
        result["suppressions"] = json!([{ "kind": "external", "justification": reason }]);
    }
    result
}

/// Even in plain text, SARIF takes braces for a placeholder and `[text](target)` for a link.
fn message(text: &str) -> Value {
    json!({ "text": text.replace('{', "{{").replace('}', "}}").replace("](", "] (") })
}
