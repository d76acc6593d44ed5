//! Lets `?` turn any error of the libraries into a report.

use engine::Error;

use super::engine::engine_report;
use super::liquibase::{liquibase_report, project_report};
use super::tools::text_report;
use crate::ui::report::{ENVIRONMENT, Report, USAGE};

macro_rules! from_engine_errors {
    ($($error:ty),*) => {$(
        impl From<$error> for Report {
            fn from(error: $error) -> Self {
                engine_report(&error.into())
            }
        }
    )*};
}

from_engine_errors!(Error, std::io::Error, host::Cancelled, statefs::Error, pg_runtime::Error, remote::Error);

impl From<project::RecipeError> for Report {
    fn from(error: project::RecipeError) -> Self {
        use project::RecipeError as E;
        let report = |exit, code, hint: &str| Self::new(exit, code, &error, hint);
        match &error {
            E::Project(error) => project_report(error),
            E::Engine(error) => engine_report(error),
            E::UnknownRecipe { known, .. } if known.is_empty() => report(
                USAGE,
                "not_found",
                "Recipes stand in pgstrata.yaml. For files, use --changelog-file, or --sql with a glob in quotes.",
            ),
            E::UnknownRecipe { known, .. } => {
                report(USAGE, "not_found", &format!("Name one of these: {}.", known.join(", ")))
            }
            E::InvalidSetting { hint, .. } => report(USAGE, "invalid_config", hint),
            E::Usage { hint, .. } => report(USAGE, "usage", hint),
            E::GitUnavailable(_) => report(ENVIRONMENT, "git_unavailable", "Install Git."),
        }
    }
}

impl From<statefs::VolumeError> for Report {
    fn from(error: statefs::VolumeError) -> Self {
        use statefs::VolumeError as E;
        let (exit, code, hint) = match error {
            E::Io(error) => return error.into(),
            E::FolderNotEmpty(_) => (USAGE, "usage", "Choose another with --path."),
            E::NeedsRoot => (ENVIRONMENT, "needs_root", "Run it with sudo, and give --path."),
            E::NotADevice(_) => (USAGE, "usage", "For a file, use --store image."),
            E::NotFormatted(_) => (USAGE, "usage", "--format does that."),
            E::Occupied(_) => (USAGE, "usage", "Choose another."),
            E::ImageTooSmall { least_bytes, .. } => {
                return Self::usage(error, format!("Give --size {} or more.", bytesize::ByteSize(least_bytes)));
            }
            E::ToolMissing { .. } => (ENVIRONMENT, "volume_failed", "Install btrfs-progs and util-linux."),
            E::ToolFailed { .. } => (
                ENVIRONMENT,
                "volume_failed",
                "The kernel must offer btrfs and loop devices; `--store dir` needs neither.",
            ),
        };
        Self::new(exit, code, error, hint)
    }
}

impl From<host::TextError> for Report {
    fn from(error: host::TextError) -> Self {
        text_report(&error)
    }
}

impl From<liquibase_bridge::Error> for Report {
    fn from(error: liquibase_bridge::Error) -> Self {
        liquibase_report(&error)
    }
}

impl From<project::Error> for Report {
    fn from(error: project::Error) -> Self {
        project_report(&error)
    }
}
