//! Errors of Liquibase and of the project around it. Either can be the other's cause.

use liquibase_bridge::{Failure, FailureKind};
use serde_json::json;

use super::engine::engine_report;
use super::guess::{build_remedy, guess_report};
use super::tools::{download_report, text_report};
use crate::ui::report::{ENVIRONMENT, FAILED, Report, USAGE};

pub(crate) fn liquibase_report(error: &liquibase_bridge::Error) -> Report {
    use liquibase_bridge::Error as E;
    let report = |code, hint: &str| Report::new(ENVIRONMENT, code, error, hint);
    let supported =
        "Point --liquibase or LIQUIBASE_HOME at Liquibase 4.9 or later. With none at all, one is downloaded.";
    match error {
        E::Cancelled(_) => Report::interrupted(),
        E::Download(error) => download_report(error),
        E::Text(error) => text_report(error),
        E::NoJava(_) => report(
            "java_missing",
            "Install one (`apt install default-jre-headless`, `brew install openjdk`, or https://adoptium.net), \
             and put it on PATH or in JAVA_HOME.",
        ),
        E::NoHome(_) => report("liquibase_unavailable", supported),
        E::Unsupported { home, .. } if home.is_file() => report(
            "liquibase_unsupported",
            "That is the project's own. Change it in the build, or override it with \
             --liquibase=\"$(pgstrata doctor --print-liquibase-home)\".",
        ),
        E::Unsupported { .. } => report("liquibase_unsupported", supported),
        E::SwitchedOff => Report::new(USAGE, "usage", error, "Remove that setting."),
        E::Io(_) | E::Died { .. } | E::Log(_) => {
            report("liquibase_failed", "Check JAVA_OPTS and the Liquibase home; --verbose shows Java's output.")
        }
        E::Failed(failure) => failed(failure).explain(failure, None),
        E::Framework(failure) => {
            let message = format!("the framework cannot resolve its settings: {error}");
            let hint = "Fix them, or set the variables that the application is started with. --profile chooses others.";
            Report::new(USAGE, "invalid_config", message, hint).explain(failure, None)
        }
        E::Project(cause) => match cause.downcast_ref() {
            Some(cause) => project_report(cause),
            None => report("io", "Check the project's files."),
        },
    }
}

fn failed(failure: &Failure) -> Report {
    let mut message = failure.summary();
    let file = failure.last_file.as_ref().map(|file| file.display().to_string());
    let (exit, code, hint) = match failure.kind() {
        FailureKind::Usage => {
            (USAGE, "usage", "Check the options, liquibase.properties and the LIQUIBASE_* variables.")
        }
        FailureKind::Changelog => {
            if let Some(file) = file.as_ref().filter(|file| !message.contains(file.as_str())) {
                message = format!("{message}\n(the last file that Liquibase opened is {file})");
            }
            (USAGE, "changelog_invalid", "Fix the changelog, or check --changelog-file and --search-path.")
        }
        FailureKind::Step => {
            (FAILED, "precondition_failed", "A changelog's preconditions are judged before its first step.")
        }
        FailureKind::Checksum => {
            (FAILED, "checksum_mismatch", "Undo the edit and add a new changeset, or give it a validCheckSum.")
        }
        FailureKind::Drift => (FAILED, "plan_drift", "Run it again once the files are at rest."),
        FailureKind::OutOfMemory => {
            (ENVIRONMENT, "liquibase_failed", "Give Java more memory, as with JAVA_OPTS=-Xmx2g.")
        }
        FailureKind::NoDriver | FailureKind::Unsupported => {
            (ENVIRONMENT, "liquibase_unsupported", "Put PostgreSQL's JDBC driver into the Liquibase home's lib folder.")
        }
    };
    Report::new(exit, code, message, hint).with(&json!({ "file": file, "line": failure.line }))
}

pub(crate) fn project_report(error: &project::Error) -> Report {
    use project::Error as E;
    let report = |exit, code, hint: &str| Report::new(exit, code, error, hint);
    match error {
        E::Io(_) => report(ENVIRONMENT, "io", "Check that the path exists and that this user may read it."),
        E::Cancelled(_) => Report::interrupted(),
        E::Liquibase(error) => liquibase_report(error),
        E::Text(error) => text_report(error),
        E::Config { line, hint, .. } => report(USAGE, "invalid_config", hint).with(&json!({ "line": line })),
        E::Build(failure) => {
            let hint = format!(
                "{} To do without the build, name the changelog with --changelog-file and --search-path, and its \
                 classes with --classpath.",
                build_remedy(failure)
            );
            let cause = failure.needed_java().or(failure.needed_toolchain()).map(|_| "java_too_old");
            report(ENVIRONMENT, "build_failed", &hint).with(&json!({ "tool": failure.tool, "cause": cause }))
        }
        E::Ambiguous { choices, .. } => {
            let commands: Vec<_> = choices.iter().map(|flags| format!("pgstrata prepare {flags}")).collect();
            let hint = format!("Choose one; every command takes these flags:\n  {}", commands.join("\n  "));
            report(USAGE, "ambiguous", &hint).with(&json!({ "commands": commands }))
        }
        E::NotFound { known, .. } if known.is_empty() => report(USAGE, "not_found", "Check the name."),
        E::NoChangelog { .. } => report(
            USAGE,
            "changelog_invalid",
            "Check its name. If the build generates or unpacks it, build the project and add that folder with \
             --classpath.",
        ),
        E::Undecided { remedy, .. } => report(USAGE, "project_undecided", remedy),
        E::Guess(guess) => guess_report(guess),
        E::Engine(error) => engine_report(error, liquibase_report),
        E::UnknownRecipe { known, .. } if known.is_empty() => report(
            USAGE,
            "not_found",
            "Recipes stand in pgstrata.yaml. For files, use --changelog-file, or --sql with a glob in quotes.",
        ),
        E::NotFound { known, .. } | E::UnknownRecipe { known, .. } => {
            report(USAGE, "not_found", &format!("Name one of these: {}.", known.join(", ")))
        }
        E::InvalidSetting { hint, .. } => report(USAGE, "invalid_config", hint),
        E::Usage { hint, .. } => report(USAGE, "usage", hint),
        E::GitUnavailable(_) => report(ENVIRONMENT, "git_unavailable", "Install Git."),
    }
}
