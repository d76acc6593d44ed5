//! Lets `?` turn any error of the libraries into a report.

use super::liquibase::project_report;
use crate::ui::report::{ENVIRONMENT, Report, USAGE};

macro_rules! reported_as {
    ($kind:ty: $($error:ty),*) => {$(
        impl From<$error> for Report {
            fn from(error: $error) -> Self {
                project_report(&<$kind>::from(error).into())
            }
        }
    )*};
}

reported_as!(engine::Error: engine::Error, std::io::Error, host::Cancelled, pg_runtime::Error, remote::Error);
reported_as!(engine::Error: statefs::Error, evictor::Error);
reported_as!(project::Error: project::Error, liquibase_bridge::Error, host::TextError);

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
