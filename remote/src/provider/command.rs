//! Asking a provider's own command for credentials.

use std::process::Command;
use std::time::Duration;

use host::{Host, Output, OutputError};

use crate::{Error, Result};

/// What `parse` makes of the command's output. An error starts with `subject`, and quotes nothing that the command has
/// printed, which may be a secret.
pub(super) fn output_of<T>(
    program: &str,
    arguments: &[&str],
    subject: &str,
    timeout: Duration,
    host: &Host,
    parse: impl FnOnce(&str) -> Option<T>,
) -> Result<T> {
    let mut command = Command::new(program);
    command.args(arguments).env_clear().envs(&host.environment.variables).current_dir(&host.environment.folder);
    let failed = |how: &str| Error::Unavailable(format!("{subject} {how}"));
    let output = Output::of(&mut command, timeout, &host.cancel).map_err(|error| match error {
        OutputError::Cancelled(cancelled) => cancelled.into(),
        OutputError::TooSlow(_) => failed("takes longer than --remote-timeout"),
        OutputError::Start(_) => failed(&error.to_string()),
    })?;
    let parsed = if output.has_succeeded { parse(&output.stdout) } else { None };
    parsed.ok_or_else(|| failed("has failed; run it to see why"))
}
