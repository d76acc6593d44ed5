//! Running a program that nobody watches, and keeping its output in case it fails.

use std::io::{self, Read, Seek, SeekFrom};
use std::process::{Command, ExitStatus, Stdio};

use rustix::process::{Pid, Signal};

use crate::{Cancel, Cancelled, CommandSetup, Inherit, Lifetime};

const KEPT_BYTES: u64 = 1 << 20;

/// Gives its status, and the end of its standard output and error. If it is cancelled, its children end with it.
pub fn run_unattended(command: &mut Command, cancel: &Cancel) -> io::Result<Result<(ExitStatus, String), Cancelled>> {
    // A daemon that it leaves behind would hold a pipe open.
    let mut log = tempfile::tempfile()?;
    command.stdin(Stdio::null()).stdout(log.try_clone()?).stderr(log.try_clone()?);
    let mut child = command.set_up(Inherit::Only(&[]), Lifetime::Tied(Signal::TERM)).spawn()?;
    let Ok(status) = cancel.wait_for(|| Ok::<_, Cancelled>(child.try_wait().transpose())) else {
        rustix::process::kill_process_group(Pid::from_child(&child), Signal::TERM).ok();
        return child.wait().map(|_| Err(Cancelled));
    };
    let mut output = Vec::new();
    log.seek(SeekFrom::Start(log.metadata()?.len().saturating_sub(KEPT_BYTES)))?;
    log.take(KEPT_BYTES).read_to_end(&mut output)?;
    Ok(Ok((status?, String::from_utf8_lossy(&output).into())))
}
