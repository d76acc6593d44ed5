//! Writing a check's result to standard output and to the files that were asked for.

use std::io;
use std::path::{Path, PathBuf};

use project::AssembledRecipe;

use super::outcome::CheckOutcome;
use super::{junit, markdown, sarif, terminal};
use crate::ui::output::Output;
use crate::ui::report::{Outcome, Report};

const FORMS: [fn(&CheckOutcome) -> io::Result<String>; 3] =
    [sarif::text, junit::text, |outcome| Ok(markdown::text(outcome))];

pub(crate) struct ReportFiles {
    /// For SARIF, JUnit XML and Markdown.
    paths: [Option<PathBuf>; 3],
    output: Output,
}

impl ReportFiles {
    /// Makes their folders, so that a wrong path is found before the check and not after it.
    pub(crate) fn new(paths: [Option<PathBuf>; 3], output: Output) -> Result<Self, Report> {
        let (printed, files): (Vec<_>, Vec<_>) = paths.iter().flatten().partition(|path| is_standard_output(path));
        if printed.len() + usize::from(output.json) > 1 {
            return Err(Report::usage(
                "only one form of the result can go to standard output",
                "Give the others a file.",
            ));
        }
        for file in files {
            let made = file.parent().map_or(Ok(()), fs_err::create_dir_all);
            let is_folder = || io::Error::other(format!("{} is a folder", file.display()));
            made.and_then(|()| if file.is_dir() { Err(is_folder()) } else { Ok(()) })
                .map_err(|error| unwritable(&error))?;
        }
        Ok(Self { paths, output })
    }

    pub(crate) fn write(&self, outcome: &CheckOutcome, assembled: &AssembledRecipe<'_>) -> Outcome {
        let mut printed = None;
        for (path, form) in self.paths.iter().zip(FORMS).filter_map(|(path, form)| Some((path.as_ref()?, form))) {
            let text = form(outcome)?;
            if is_standard_output(path) {
                printed = Some(text);
            } else {
                fs_err::write(path, text + "\n").map_err(|error| unwritable(&error))?;
            }
        }
        self.output.result(&outcome.json(assembled), || printed.unwrap_or_else(|| terminal::text(outcome)))
    }
}

fn is_standard_output(path: &Path) -> bool {
    path == Path::new("-")
}

fn unwritable(error: &io::Error) -> Report {
    Report::usage(format!("a report cannot be written: {error}"), "Name a file that this user may write.")
}
