//! The engine's own errors.

use engine::{Error, LONG_ID, SelectionError};
use project::BridgeError;
use serde_json::json;

use super::capacity::capacity_report;
use super::store::{no_space, store_report};
use super::tools::postgres_report;
use crate::ui::report::{ENVIRONMENT, FAILED, Report, USAGE};

/// `liquibase_report` is for a failure of that tool, whose cause may in turn be the project's.
pub(crate) fn engine_report(error: &Error, liquibase_report: fn(&liquibase_bridge::Error) -> Report) -> Report {
    let report = |exit, code, hint: &str| Report::new(exit, code, error, hint);
    match error {
        Error::Store(error) => store_report(error),
        Error::Capacity(error) => capacity_report(error),
        Error::Postgres(error) => postgres_report(error),
        Error::Tool(_) => {
            error.of_bridge().map_or_else(|| report(ENVIRONMENT, "io", "Check the stage's tool."), liquibase_report)
        }
        Error::Selection(error) => selection_report(error),
        Error::Remote(remote::Error::Location(_)) => report(USAGE, "usage", "Write it as s3://bucket/prefix."),
        Error::Remote(remote::Error::Damaged { .. }) => {
            report(ENVIRONMENT, "remote_damaged", "Delete that object, and push its state again.")
        }
        Error::Remote(_) => {
            report(ENVIRONMENT, "remote_unavailable", "Check the URL, the network and the credentials.")
        }
        Error::Cancelled(_) => Report::interrupted(),
        Error::Step(failure) => {
            let open = |state: statefs::StateId| {
                format!(" `pgstrata prepare --from {} --no-steps` opens the failed state.", state.short())
            };
            let open = failure.failed_state.map(open).unwrap_or_default();
            let kept = if failure.are_earlier_steps_kept { ": the steps before it are cached" } else { "" };
            let file = Some(&failure.file).filter(|file| !file.is_empty());
            let what = file.map_or("command".into(), |file| format!("step in {file}"));
            let hint = format!("Fix the {what} and run again{kept}.{open}");
            let details = json!({
                "step": failure.step, "file": file, "line": failure.line, "sql_state": failure.sql_state,
                "server_message": failure.message, "failed_state_id": failure.failed_state,
            });
            let report = report(FAILED, "step_failed", &hint).with(&details);
            match error.of_bridge() {
                Some(liquibase_bridge::Error::Failed(cause)) => report.explain(cause, Some(failure)),
                _ => report.explain_message(&failure.message, Some(failure)),
            }
        }
        Error::Drift(_) | Error::StartOver(_) => {
            report(FAILED, "plan_drift", "Run it again once the files are at rest.")
        }
        Error::NoSpace { phase, .. } => no_space().with(&json!({ "phase": phase })),
        Error::OutsideTablespace(_) => {
            report(USAGE, "tablespace_outside_cluster", "Leave that changeset out of test databases with a context.")
        }
        Error::Unclean(id) => {
            let id = id.short();
            let hint =
                format!("`pgstrata start --force {id}` tries it as it is. `pgstrata reset {id}` throws its rows away.");
            report(ENVIRONMENT, "instance_unclean", &hint)
        }
        Error::DamagedAndKept { folder, damage } => {
            let hint = format!(
                "No recipe can rebuild it, so its files are kept in {}. Restore them from a backup, or give it up \
                     with `pgstrata rm --force {}`.",
                folder.display(),
                damage.state.short()
            );
            report(ENVIRONMENT, "state_damaged", &hint).with(&json!({ "folder": folder.to_string_lossy() }))
        }
        Error::NoFreshCopy { .. } => {
            report(ENVIRONMENT, "state_damaged", "`pgstrata up` builds the state again. Then reset it.")
        }
        Error::PortBusy { port, holder, .. } => {
            let stop = |holder: &statefs::Instance| format!("Run `pgstrata stop {}`", holder.id.short());
            let free = holder.as_deref().map_or_else(|| "Stop that program".into(), stop);
            let hint = format!("{free}, or choose another port with `pgstrata up --port N` or server.port.");
            report(ENVIRONMENT, "port_taken", &hint).with(&json!({ "port": port }))
        }
        Error::PortLost(port) => report(ENVIRONMENT, "port_taken", "Take a new lease.").with(&json!({ "port": port })),
        Error::Update { name, is_kept_copy, cause } => {
            failed_on_rows(name, *is_kept_copy, engine_report(cause, liquibase_report))
        }
        Error::Usage { hint, .. } => report(USAGE, "usage", hint),
    }
}

fn selection_report(error: &SelectionError) -> Report {
    let report = |exit, code, hint: &str| Report::new(exit, code, error, hint);
    match error {
        SelectionError::IdTooShort { .. } => {
            let hint = format!("If it is meant as an id, give the {LONG_ID} characters that `pgstrata ls` shows.");
            report(USAGE, "not_found", &hint)
        }
        SelectionError::Ambiguous { .. } => report(USAGE, "ambiguous", "Give more of the id."),
        SelectionError::InSeveralProjects { .. } => {
            report(USAGE, "ambiguous", "Give the id in the place of the name, or run this in that project's folder.")
        }
        SelectionError::InOtherProjects { .. } => {
            report(USAGE, "not_found", "If that is meant, give its id, or run this in that project's folder.")
        }
        SelectionError::SeveralProjects(_) => {
            report(USAGE, "ambiguous", "Run this in the folder of the one that is meant.")
        }
        SelectionError::NoInstance => report(USAGE, "not_found", "`pgstrata up` makes one."),
        SelectionError::SeveralInstances(_) => {
            report(USAGE, "ambiguous", "Name one of those that `pgstrata ls` shows.")
        }
    }
}

fn failed_on_rows(name: &str, is_kept_copy: bool, cause: Report) -> Report {
    let word = host::shell_word(name);
    let start = if is_kept_copy { format!("`pgstrata start {word}` and ") } else { String::new() };
    cause.change(|problem| {
        problem.hint = format!(
            "It works on a new database and fails on the rows of {word}, which is as it was before. Fix the step, or \
             the rows with {start}`pgstrata psql {word}`. `pgstrata reset {word}` throws the rows away."
        );
        problem.details["instance"] = name.into();
    })
}
