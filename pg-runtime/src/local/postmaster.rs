//! The main process of a local server that this process has started.

use std::path::{Path, PathBuf};
use std::process::Child;

use host::{Host, Lifetime};
use rustix::process::{Pid, Signal};

use super::log::Log;
use super::process::{self, ProcessSetup};
use crate::{Error, Programs, Result, ServerKind, ServerOptions, Shutdown};

pub(crate) struct Postmaster {
    child: Child,
    folder: PathBuf,
    log: Log,
}

impl Postmaster {
    /// Does not wait for the server to accept connections.
    pub(crate) fn spawn(
        programs: &Programs,
        port: u16,
        folder: &Path,
        options: &ServerOptions,
        host: &Host,
    ) -> Result<Self> {
        let setup = ProcessSetup::prepare(folder, options.data.as_deref(), programs.account)?;
        let data = options.data(folder);
        options.prepare_files(&data, "127.0.0.1/32")?;
        let mut command = programs.command(&programs.folder.join("postgres"), host);
        programs.supply_locales(&data, &mut command, host)?;
        // The socket goes into the cluster's folder, by a relative name that is short enough for any store.
        command.arg("-D").arg(&setup.data).args(["-h", "127.0.0.1", "-p", &port.to_string(), "-k", "."]);
        command.args(["-c", &setup.marker_setting]).args(options.settings());
        if cfg!(target_os = "macos") && options.durable {
            // Any other way leaves the log in the drive's cache there.
            command.args(["-c", "wal_sync_method=fsync_writethrough"]);
        }
        let (lifetime, log) = match options.kind {
            ServerKind::Build => (Lifetime::Tied(Signal::QUIT), Log::in_memory()?),
            ServerKind::Instance => (Lifetime::Independent, Log::in_folder(folder)?),
        };
        let child = setup.spawn(&mut command, &log, lifetime)?;
        Ok(Self { child, folder: folder.into(), log })
    }

    /// Fails with the reason from the log if the process has exited during its start on `port`.
    pub(crate) fn require_running(&mut self, port: u16) -> Result<()> {
        if self.child.try_wait()?.is_none() {
            return Ok(());
        }
        let log = self.log.error_summary();
        Err(if log.contains("Address already in use") { Error::PortTaken(port) } else { Error::Start { log } })
    }

    pub(crate) fn ran_out_of_space(&mut self) -> bool {
        self.log.reports_out_of_space()
    }

    pub(crate) fn signal_immediate_stop(&self) {
        rustix::process::kill_process(Pid::from_child(&self.child), Signal::QUIT).ok();
    }

    pub(crate) fn stop(mut self, shutdown: Shutdown) -> Result<()> {
        if process::stop(&self.folder, shutdown).is_err() {
            self.child.kill()?;
        }
        if self.child.wait()?.success() { Ok(()) } else { Err(Error::Stop { log: self.log.error_summary() }) }
    }

    pub(crate) fn detach(self) {
        let mut child = self.child;
        // A long-lived caller must not collect zombies.
        std::thread::Builder::new().stack_size(64 << 10).spawn(move || child.wait()).ok();
    }
}
