//! A second process that cleans up after `run` or `serve`, should that be killed outright.

use std::io;
use std::path::Path;
use std::process::{Child, Command, Stdio};

use host::{CommandSetup, Inherit, Lifetime};

/// It runs the hidden command `janitor`, and is ended when this is dropped.
pub(crate) struct CleanupProcess(Child);

impl CleanupProcess {
    pub(crate) fn start(store: &Path) -> io::Result<Self> {
        let mut command = Command::new(std::env::current_exe()?);
        command.arg("janitor").arg("--store").arg(store).current_dir("/");
        command.stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::null());
        Ok(Self(command.set_up(Inherit::Only(&[]), Lifetime::Independent).spawn()?))
    }
}

impl Drop for CleanupProcess {
    fn drop(&mut self) {
        self.0.kill().and_then(|()| self.0.wait()).ok();
    }
}
