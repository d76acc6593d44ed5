//! An error report as an answer of the HTTP API.

use serde_json::json;
use server::Problem;

use super::report::{CAPACITY, FAILED, Report, USAGE};

pub(crate) fn problem(report: impl Into<Report>) -> Problem {
    let report = report.into();
    let status = match (report.exit, report.problem.as_ref().map(|problem| problem.code)) {
        (_, Some("not_found")) => 404,
        (_, Some("interrupted")) => 503,
        (USAGE, _) => 400,
        (FAILED, _) => 422,
        (CAPACITY, _) => 507,
        _ => 500,
    };
    Problem { status, error: json!(report.problem) }
}
