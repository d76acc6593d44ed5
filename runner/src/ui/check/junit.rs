//! A check's result as a JUnit XML report, with a test for each changeset and a skipped one for each gap.

use std::collections::HashMap;
use std::io;

use checks::{Finding, Note, NoteSubject};
use host::one_line;
use quick_xml::Writer;
use quick_xml::events::{BytesDecl, BytesText, Event};

use super::outcome::{CheckOutcome, details, place, severity};

const SUITE: &str = "pgstrata check";

struct TestCase<'a> {
    step: &'a str,
    file: &'a str,
    failures: Vec<&'a Finding>,
    /// Warnings and waived findings.
    others: Vec<&'a Finding>,
}

pub(super) fn text(outcome: &CheckOutcome) -> io::Result<String> {
    let cases = cases(outcome);
    let notes = &outcome.report.notes;
    let gaps: Vec<_> = notes.iter().filter(|note| note.subject != NoteSubject::StrayWaiver).collect();
    let failures = cases.iter().filter(|case| !case.failures.is_empty()).count();
    let [tests, failures, skipped] = [cases.len() + gaps.len(), failures, gaps.len()].map(|count| count.to_string());
    let time = format!("{:.3}", outcome.time.as_secs_f64());
    let totals = [
        ("name", SUITE),
        ("tests", &tests),
        ("failures", &failures),
        ("errors", "0"),
        ("skipped", &skipped),
        ("time", &time),
    ];
    let mut writer = Writer::new_with_indent(Vec::new(), b' ', 2);
    writer.write_event(Event::Decl(BytesDecl::new("1.0", Some("UTF-8"), None)))?;
    writer.create_element("testsuites").with_attributes(totals).write_inner_content(|writer| {
        let suite = writer.create_element("testsuite").with_attributes(totals).write_inner_content(|writer| {
            cases.iter().try_for_each(|case| case.write(writer))?;
            gaps.iter().try_for_each(|note| write_skipped(writer, note))?;
            let checked = format!("Checked {}", outcome.what_was_checked());
            write_output(writer, [checked].into_iter().chain(notes.iter().map(|note| note.text.clone())))
        });
        suite.map(drop)
    })?;
    String::from_utf8(writer.into_inner()).map_err(io::Error::other)
}

/// A changeset that was not to be checked is a test too if it has a finding.
fn cases(outcome: &CheckOutcome) -> Vec<TestCase<'_>> {
    let report = &outcome.report;
    let new = |step, file| TestCase { step, file, failures: Vec::new(), others: Vec::new() };
    let mut cases: Vec<_> = report.checked.iter().map(|checked| new(&checked.step, &checked.file)).collect();
    let mut places: HashMap<&str, usize> = cases.iter().enumerate().map(|(place, case)| (case.step, place)).collect();
    for finding in report.findings.iter().chain(&report.waived) {
        let place = *places.entry(&finding.fault.step).or_insert_with(|| {
            cases.push(new(&finding.fault.step, &finding.file));
            cases.len() - 1
        });
        let case = &mut cases[place];
        if outcome.fails_on(finding) { &mut case.failures } else { &mut case.others }.push(finding);
    }
    cases
}

impl TestCase<'_> {
    /// Readers show only a test's first failure, so it has one for all its findings.
    fn write(&self, writer: &mut Writer<Vec<u8>>) -> io::Result<()> {
        let [step, file] = [self.step, self.file].map(allowed_in_xml);
        let element = writer.create_element("testcase").with_attributes([
            ("name", &*step),
            ("classname", &file),
            ("file", &file),
        ]);
        if self.failures.is_empty() && self.others.is_empty() {
            return element.write_empty().map(drop);
        }
        let written = element.write_inner_content(|writer| {
            if let Some(first) = self.failures.first() {
                let (rule, message) = (first.fault.rule.to_string(), allowed_in_xml(&first.fault.message));
                let failure =
                    writer.create_element("failure").with_attributes([("type", &*rule), ("message", &message)]);
                failure.write_text_content(BytesText::new(&joined(lines(&self.failures))))?;
            }
            if self.others.is_empty() { Ok(()) } else { write_output(writer, lines(&self.others)) }
        });
        written.map(drop)
    }
}

/// Readers show a skipped test, but not the suite's output.
fn write_skipped(writer: &mut Writer<Vec<u8>>, note: &Note) -> io::Result<()> {
    let text = allowed_in_xml(&note.text);
    let case = writer.create_element("testcase").with_attributes([("name", &*text), ("classname", "not checked")]);
    let skipped = |writer: &mut Writer<_>| {
        writer.create_element("skipped").with_attribute(("message", &*text)).write_empty().map(drop)
    };
    case.write_inner_content(skipped).map(drop)
}

fn lines<'a>(findings: &'a [&Finding]) -> impl Iterator<Item = String> + 'a {
    findings.iter().flat_map(|finding| {
        let heading = format!("{}: {}[{}]", place(finding), severity(finding), finding.fault.rule);
        [heading].into_iter().chain(details(finding))
    })
}

fn write_output(writer: &mut Writer<Vec<u8>>, lines: impl Iterator<Item = String>) -> io::Result<()> {
    writer.create_element("system-out").write_text_content(BytesText::new(&joined(lines))).map(drop)
}

fn joined(lines: impl Iterator<Item = String>) -> String {
    lines.map(|line| allowed_in_xml(&line)).collect::<Vec<_>>().join("\n")
}

/// XML has no way to write most control characters, or these two.
fn allowed_in_xml(text: &str) -> String {
    one_line(text).replace(['\u{fffe}', '\u{ffff}'], "\u{fffd}")
}
