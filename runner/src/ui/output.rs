//! Results on standard output, and errors on standard error.

use std::io::{self, Write};
use std::process::ExitCode;

use serde::Serialize;
use serde_json::json;

use super::report::{Outcome, Report, USAGE};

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

/// Prints what clap has to say, which may also be the help or the version.
pub(crate) fn usage_error(error: &clap::Error, json: bool) -> ExitCode {
    if !json || !error.use_stderr() {
        error.print().ok();
        return if error.use_stderr() { USAGE.into() } else { ExitCode::SUCCESS };
    }
    let text = error.to_string();
    let message = text.split("\n\n").next().unwrap_or_default().trim_start_matches("error: ");
    Output { json, verbose: false }.fail(&Report::new(USAGE, "usage", message, "See `pgstrata --help`."))
}
