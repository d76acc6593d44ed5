//! A second process that cleans up after `run`, should that be killed outright.

use std::io::{self, Read};
use std::process::{Child, Command, Stdio};
use std::time::Duration;

use host::{CommandSetup, Inherit, Lifetime};

use crate::cli::Outcome;
use crate::context::Context;

/// The pipe may close a moment before the dead process's locks do.
const GRACE: Duration = Duration::from_millis(100);

/// Dismisses the janitor when it is dropped.
pub(crate) struct CleanupProcess(Child);

impl CleanupProcess {
    pub(crate) fn start(context: &Context) -> io::Result<Self> {
        let mut command = Command::new(std::env::current_exe()?);
        command.arg("janitor").arg("--store").arg(&context.store).current_dir("/");
        command.stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::null());
        Ok(Self(command.set_up(Inherit::Only(&[]), Lifetime::Independent).spawn()?))
    }
}

impl Drop for CleanupProcess {
    fn drop(&mut self) {
        self.0.kill().and_then(|()| self.0.wait()).ok();
    }
}

/// Waits for the end of standard input, which is the end of whoever hired it.
pub(crate) fn clean_up(context: &Context) -> Outcome {
    io::stdin().read_to_end(&mut Vec::new())?;
    std::thread::sleep(GRACE);
    if context.store.is_dir() {
        context.engine()?;
    }
    Ok(())
}
