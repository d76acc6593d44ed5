//! Results on standard output, and errors on standard error.

use std::io::{self, Write};
use std::process::ExitCode;

use serde::Serialize;
use serde_json::json;

use super::report::Report;
use crate::cli::Outcome;

#[derive(Clone, Copy)]
pub(crate) struct Output {
    pub(crate) json: bool,
    pub(crate) verbose: bool,
}

impl Output {
    /// Prints the value with `--json`, and else the text unless it is empty.
    pub(crate) fn result(self, value: &impl Serialize, text: impl FnOnce() -> String) -> Outcome {
        let line = if self.json { serde_json::to_string(value).map_err(io::Error::from)? } else { text() };
        match (!line.is_empty()).then(|| writeln!(io::stdout().lock(), "{line}")) {
            // A reader such as `head` has seen enough.
            Some(Err(error)) if error.kind() != io::ErrorKind::BrokenPipe => Err(error.into()),
            _ => Ok(()),
        }
    }

    pub(crate) fn fail(self, report: &Report) -> ExitCode {
        if let Some(problem) = &report.problem {
            let trace = problem.stack_trace.as_ref().filter(|_| self.verbose).map(|trace| format!("{trace}\n"));
            let message = problem.message.replace('\n', "\n  ");
            writeln!(io::stderr(), "{}error: {message}\nhint: {}", trace.unwrap_or_default(), problem.hint).ok();
            self.result(&json!({ "error": problem }), String::new).ok();
        }
        report.exit.into()
    }
}
