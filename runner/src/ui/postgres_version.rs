//! Telling the user that the server is not the version which their project names.

use engine::Error;
use host::{Host, one_line};
use pg_runtime::{PostgresChoice, major_version};
use project::{AssembledRecipe, PostgresImage};

use super::progress::Progress;
use super::report::Report;

pub(crate) fn mention_other_postgres(progress: &Progress, running: &str, assembled: &AssembledRecipe<'_>) {
    other_postgres(running, assembled).filter(|line| progress.is_first_time(line)).inspect(|line| progress.say(line));
}

/// A step may have failed because the project is written for another version of PostgreSQL.
pub(crate) fn explain_failure(error: Error, assembled: &AssembledRecipe<'_>, host: &Host) -> Report {
    let may_be_version = matches!(error, Error::Step(_)) && assembled.ignored_postgres().is_some();
    let programs = may_be_version
        .then(|| PostgresChoice::default().find_with(&assembled.recipe.server.extensions, host).ok())
        .flatten();
    let report = Report::from(error);
    programs.and_then(|programs| other_postgres(&programs.version, assembled)).into_iter().fold(report, Report::suspect)
}

fn other_postgres(running: &str, assembled: &AssembledRecipe<'_>) -> Option<String> {
    let named @ PostgresImage { version, file, .. } =
        assembled.ignored_postgres().filter(|named| major_version(running) != named.version)?;
    let remedy = if named.is_downloadable() {
        format!("--postgres {version} or `pgstrata init` chooses that")
    } else {
        "pgstrata downloads none that old".into()
    };
    Some(format!("This is PostgreSQL {running}, and {} names {version}; {remedy}", one_line(file)))
}
