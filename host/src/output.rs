//! Running a helper program for what it prints, without waiting for it past a time limit or Ctrl-C.

use std::io::{self, Read};
use std::os::unix::process::CommandExt;
use std::process::{Command, Stdio};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use rustix::process::{Pid, Signal, kill_process_group};

use crate::{Cancel, Cancelled};

const MAX_BYTES: u64 = 16 << 20;

#[derive(Debug)]
pub struct Output {
    pub has_succeeded: bool,
    pub stdout: String,
    pub stderr: String,
}

#[derive(Debug, thiserror::Error)]
pub enum OutputError {
    #[error("cannot be started: {0}")]
    Start(#[from] io::Error),
    #[error("takes longer than {} s", .0.as_secs())]
    TooSlow(Duration),
    #[error(transparent)]
    Cancelled(#[from] Cancelled),
}

impl Output {
    /// If the wait is given up, the program is killed with all that it has started.
    pub fn of(command: &mut Command, timeout: Duration, cancel: &Cancel) -> Result<Self, OutputError> {
        command.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped()).process_group(0);
        let mut child = command.spawn()?;
        let readers = [read_in_background(child.stdout.take()), read_in_background(child.stderr.take())];
        let start = Instant::now();
        let ended = cancel.wait_for(|| {
            let status = if readers.iter().all(JoinHandle::is_finished) { child.try_wait()? } else { None };
            if status.is_none() && start.elapsed() > timeout { Err(OutputError::TooSlow(timeout)) } else { Ok(status) }
        });
        let status = ended.inspect_err(|_| {
            kill_process_group(Pid::from_child(&child), Signal::KILL).ok();
            child.wait().ok();
        })?;
        let [stdout, stderr] = readers.map(|reader| reader.join().unwrap_or_default());
        Ok(Self { has_succeeded: status.success(), stdout, stderr })
    }
}

fn read_in_background(pipe: Option<impl Read + Send + 'static>) -> JoinHandle<String> {
    std::thread::spawn(move || {
        let mut bytes = Vec::new();
        pipe.map(|pipe| pipe.take(MAX_BYTES).read_to_end(&mut bytes));
        String::from_utf8_lossy(&bytes).into_owned()
    })
}
