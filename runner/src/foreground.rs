//! Running the user's own command.

use std::io::ErrorKind;
use std::os::unix::process::ExitStatusExt;
use std::process::Command;

use host::{CommandSetup, Inherit, Lifetime};
use rustix::process::Signal;

use crate::context::Context;
use crate::process::SIGNAL_EXIT_BASE;
use crate::ui::Report;

/// The codes that a shell gives.
const NOT_EXECUTABLE: u8 = 126;
const NOT_FOUND: u8 = 127;

/// Runs a command in the foreground, and returns its exit code as a shell would.
pub(crate) fn run_in_foreground(context: &Context, command: &mut Command) -> Result<u8, Report> {
    context.progress.clear();
    let status = context.signals.supervise(|| {
        command.set_up(Inherit::Everything, Lifetime::Tied(Signal::TERM)).spawn().map_err(|error| {
            let exit = if error.kind() == ErrorKind::NotFound { NOT_FOUND } else { NOT_EXECUTABLE };
            let message = format!("cannot run {}: {error}", command.get_program().display());
            Report::new(exit, "command_unavailable", message, "Check its name, its permissions and PATH.")
        })
    })?;
    let code = status.code().or(status.signal().map(|signal| SIGNAL_EXIT_BASE + signal));
    Ok(code.and_then(|code| code.try_into().ok()).unwrap_or(u8::MAX))
}
