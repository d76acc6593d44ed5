//! A check's result as Markdown for a pull request.
//!
//! Whatever may be the user's text is written as code, where it can be neither markup nor a mention.

use checks::{Finding, Note, NoteSubject, Severity};
use host::one_line;

use super::outcome::{CheckOutcome, place, severity};
use crate::ui::difference::definition_lines;
use crate::ui::text::count;

/// With these, the whole stays under the 65,536 characters of a comment on GitHub.
const FINDINGS_BYTES: usize = 32_000;
const FINDING_DIFFERENCE_BYTES: usize = 4_000;
const NOTES_BYTES: usize = 12_000;
const SCHEMA_BYTES: usize = 19_000;

pub(super) fn text(outcome: &CheckOutcome) -> String {
    let report = &outcome.report;
    let verdict = if outcome.has_passed { "passed" } else { "failed" };
    let mut blocks = vec![
        format!("## pgstrata check {verdict}: {}", outcome.counts()),
        format!("Checked {}.", prose(&outcome.what_was_checked())),
    ];
    let (errors, warnings): (Vec<_>, Vec<_>) =
        report.findings.iter().partition(|finding| finding.severity == Severity::Error);
    let findings = errors.into_iter().chain(warnings).chain(&report.waived).map(finding);
    blocks.extend(within(FINDINGS_BYTES, findings.collect(), "finding"));
    blocks.extend(notes(&report.notes));
    if !report.checked.is_empty() {
        let lines = definition_lines(&report.difference);
        blocks.push("### Schema".into());
        blocks.push(if lines.is_empty() {
            "The schema stays as it is.".into()
        } else {
            diff_block(lines, SCHEMA_BYTES)
        });
    }
    blocks.join("\n\n")
}

fn finding(finding: &Finding) -> String {
    let fault = &finding.fault;
    let severity = if finding.reason.is_some() { "waived" } else { severity(finding) };
    let mut blocks = vec![
        format!("### {severity}: {}", code(&fault.rule.to_string())),
        format!("{} in {}: {}", code(&fault.step), code(&place(finding)), prose(&fault.message)),
    ];
    blocks.extend(
        fault.difference.iter().map(|difference| diff_block(definition_lines(difference), FINDING_DIFFERENCE_BYTES)),
    );
    blocks.push(match &finding.reason {
        Some(reason) => format!("**Reason:** {}", prose(reason)),
        None => format!("**Hint:** {}", prose(&fault.hint)),
    });
    blocks.join("\n\n")
}

/// Each subject has a share of the room, so that many notes on one do not hide another.
fn notes(notes: &[Note]) -> Vec<String> {
    let mut notes: Vec<_> = notes.iter().collect();
    notes.sort_by_key(|note| note.subject);
    let subjects: Vec<_> = notes.chunk_by(|one, other| one.subject == other.subject).collect();
    let blocks = subjects.iter().flat_map(|notes| {
        let noun = match notes[0].subject {
            NoteSubject::Release => "unchecked upgrade",
            NoteSubject::Changelog => "partly checked changelog",
            NoteSubject::Changeset => "unchecked changeset",
            NoteSubject::Rollback => "unchecked rollback",
            NoteSubject::Rows => "uncompared table",
            NoteSubject::StrayWaiver => "stray waiver",
        };
        let texts = notes.iter().map(|note| format!("Note: {}", prose(&note.text)));
        within(NOTES_BYTES / subjects.len(), texts.collect(), noun)
    });
    blocks.collect()
}

/// As many of the texts as fit, and how many are left out.
fn within(bytes: usize, mut texts: Vec<String>, noun: &str) -> Vec<String> {
    let mut used = 0;
    let fitting = texts
        .iter()
        .take_while(|text| {
            used += text.len() + 2;
            used <= bytes
        })
        .count();
    let left_out = texts.split_off(fitting).len();
    texts.extend((left_out > 0).then(|| format!("({} left out)", count(left_out, noun))));
    texts
}

fn diff_block(lines: Vec<String>, bytes: usize) -> String {
    let text = within(bytes, lines, "line").join("\n");
    let fence = "`".repeat(longest_run_of_backticks(&text).max(2) + 1);
    format!("{fence}diff\n{text}\n{fence}")
}

/// For the middle of a line. Only plain words, with the punctuation of a sentence, stay outside code.
fn prose(text: &str) -> String {
    let text = one_line(text);
    let is_plain = |word: &&str| {
        let core = word.trim_start_matches('(').trim_end_matches(['.', ',', ':', ';', ')']);
        core.chars().all(|c| c.is_alphanumeric() || c == '\'')
    };
    let words: Vec<_> = text.split_whitespace().collect();
    let runs = words.chunk_by(|left, right| is_plain(left) == is_plain(right)).map(|run| {
        let text = run.join(" ");
        let core = text.trim_end_matches(['.', ',', ':', ';']);
        if is_plain(&run[0]) { text } else { code(core) + &text[core.len()..] }
    });
    runs.collect::<Vec<_>>().join(" ")
}

fn code(text: &str) -> String {
    let text = one_line(text);
    let fence = "`".repeat(longest_run_of_backticks(&text) + 1);
    let space = if text.contains('`') || text.is_empty() { " " } else { "" };
    format!("{fence}{space}{text}{space}{fence}")
}

fn longest_run_of_backticks(text: &str) -> usize {
    text.split(|c| c != '`').map(str::len).max().unwrap_or(0)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn many_notes_on_one_subject_hide_no_other() {
        let note = |subject, text: &str| Note { subject, text: text.into() };
        let mut all = vec![note(NoteSubject::Changeset, &"x".repeat(92)); 1000];
        all.extend([note(NoteSubject::Rollback, "a rollback"), note(NoteSubject::Release, "the upgrade")]);
        let blocks = notes(&all);
        assert_eq!(blocks[0], "Note: the upgrade");
        assert_eq!(blocks[41..], ["(960 unchecked changesets left out)", "Note: a rollback"]);
    }

    #[test]
    fn all_but_plain_words_become_code() {
        assert_eq!(prose("it drops public.a_b, (all) of it."), "it drops `public.a_b`, (all) of it.");
        assert_eq!(prose("ask @ann #1\n<b>now</b> or [x](y) `z`"), "ask `@ann #1 <b>now</b>` or `` [x](y) `z` ``");
        assert_eq!(
            diff_block(vec!["+ a ``` b".into(), "c".repeat(30)], 20),
            "````diff\n+ a ``` b\n(1 line left out)\n````"
        );
    }
}
