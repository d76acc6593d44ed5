//! Signals: they cancel the work in hand, or go to the command that `run` has started.

use std::io;
use std::process::{Child, ExitStatus};
use std::sync::Arc;
use std::sync::atomic::{AtomicI32, Ordering};

use host::Cancel;
use parking_lot::Mutex;
use rustix::process::{Pid, Signal, WaitId, WaitIdOptions};
use signal_hook::consts::{SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGUSR1, SIGUSR2};
use signal_hook::iterator::SignalsInfo;
use signal_hook::iterator::exfiltrator::WithOrigin;
use signal_hook::low_level::siginfo::Cause;

use crate::ui::Report;

/// A shell reports a death by signal as this plus the signal's number.
pub(crate) const SIGNAL_EXIT_BASE: i32 = 128;

#[derive(Clone)]
pub(crate) struct Signals {
    cancel: Cancel,
    received: Arc<AtomicI32>,
    command: Arc<Mutex<Option<Pid>>>,
}

impl Signals {
    pub(crate) fn new(cancel: Cancel) -> Self {
        Self { cancel, received: Arc::default(), command: Arc::default() }
    }

    /// From here on a signal lets the work clean up. Without this it ends the process, and recovery does that.
    pub(crate) fn catch(&self) -> io::Result<()> {
        let mut signals = SignalsInfo::<WithOrigin>::new([SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGUSR1, SIGUSR2])?;
        let cancel = self.cancel.clone();
        let received = Arc::clone(&self.received);
        let command = Arc::clone(&self.command);
        std::thread::spawn(move || {
            for origin in &mut signals {
                match (*command.lock(), Signal::from_named_raw(origin.signal)) {
                    // The terminal has sent Ctrl-C and Ctrl-\ to the command as well.
                    (Some(_), Some(Signal::INT | Signal::QUIT)) if is_from_terminal(origin.cause) => {}
                    (Some(command), Some(signal)) => drop(rustix::process::kill_process(command, signal)),
                    _ => {
                        received.store(origin.signal, Ordering::Relaxed);
                        cancel.request();
                    }
                }
            }
        });
        Ok(())
    }

    /// Starts a command unless a signal has come, and passes signals on to it until it ends.
    pub(crate) fn supervise(&self, spawn: impl FnOnce() -> Result<Child, Report>) -> Result<ExitStatus, Report> {
        let mut slot = self.command.lock();
        self.cancel.check()?;
        let mut child = spawn()?;
        let id = *slot.insert(Pid::from_child(&child));
        drop(slot);
        // The child is reaped only after its id is forgotten, so that no other process can get a signal.
        let wait = || rustix::process::waitid(WaitId::Pid(id), WaitIdOptions::EXITED | WaitIdOptions::NOWAIT);
        rustix::io::retry_on_intr(wait).map_err(io::Error::from)?;
        *self.command.lock() = None;
        Ok(child.wait()?)
    }

    /// The last signal that has come.
    pub(crate) fn received(&self) -> Option<i32> {
        Some(self.received.load(Ordering::Relaxed)).filter(|signal| *signal != 0)
    }

    /// An error that follows a signal is most likely its effect.
    pub(crate) fn explain(&self, report: Report) -> Report {
        match u8::try_from(SIGNAL_EXIT_BASE + self.received.load(Ordering::Relaxed)) {
            Ok(exit) if self.cancel.check().is_err() && report.problem.is_some() => {
                Report { exit, ..Report::interrupted() }
            }
            _ => report,
        }
    }
}

/// Only Linux says so. Elsewhere it is taken for granted while this process has the terminal's keyboard.
fn is_from_terminal(cause: Cause) -> bool {
    if cfg!(target_os = "linux") {
        return cause == Cause::Kernel;
    }
    let foreground = fs_err::File::open("/dev/tty").ok().and_then(|terminal| rustix::termios::tcgetpgrp(terminal).ok());
    foreground == Some(rustix::process::getpgrp())
}
