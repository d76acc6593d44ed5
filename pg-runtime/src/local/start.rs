//! Starting a local server.

use std::io;
use std::net::{Ipv4Addr, TcpListener};
use std::path::{Path, PathBuf};
use std::process::Child;

use host::{Host, Lifetime};
use rustix::process::Signal;

use super::log::Log;
use super::process::{self, Launch};
use crate::connection::Transport;
use crate::server::{Process, is_ready};
use crate::{Error, Programs, Result, Server, ServerKind, ServerOptions, Shutdown};

const PORT_ATTEMPTS: usize = 20;

pub(crate) struct Postmaster {
    child: Child,
    folder: PathBuf,
    log: Log,
}

impl Programs {
    pub(crate) fn start(&self, folder: &Path, options: &ServerOptions, host: &Host) -> Result<Server> {
        let mut attempts = 1;
        let server = loop {
            let port = options.port.map_or_else(free_port, Ok)?;
            match self.start_on(port, folder, options, host) {
                // Another program can take the port between the probe and the server's own bind.
                Err(Error::PortTaken(_)) if options.port.is_none() && attempts < PORT_ATTEMPTS => attempts += 1,
                started => break started?,
            }
        };
        if !options.has_password {
            server.connection.set_password()?;
        }
        Ok(server)
    }

    fn start_on(&self, port: u16, folder: &Path, options: &ServerOptions, host: &Host) -> Result<Server> {
        let launch = Launch::prepare(folder, options.data.as_deref(), self.account)?;
        let data = options.data(folder);
        options.prepare_files(&data, "127.0.0.1/32")?;
        let mut command = self.command(&self.folder.join("postgres"), host);
        // The socket goes into the cluster's folder, by a relative name that is short enough for any store.
        command.arg("-D").arg(&launch.data).args(["-h", "127.0.0.1", "-p", &port.to_string(), "-k", "."]);
        command.args(["-c", &launch.mark]).args(options.settings());
        let (lifetime, log) = match options.kind {
            ServerKind::Build => (Lifetime::Tied(Signal::QUIT), Log::in_memory()?),
            ServerKind::Instance => (Lifetime::Independent, Log::in_folder(folder)?),
        };
        let child = launch.spawn(&mut command, &log, lifetime)?;
        let mut server = Server::new(
            Process::Local(Postmaster { child, folder: folder.into(), log }),
            Transport::Socket(data.clone()),
            &self.version,
            port,
            options,
        );
        host.cancel.wait_for(|| {
            if let Some(Process::Local(postmaster)) = server.process()
                && postmaster.child.try_wait()?.is_some()
            {
                let log = postmaster.log.complaints();
                return Err(if log.contains("Address already in use") {
                    Error::PortTaken(port)
                } else {
                    Error::Start { log }
                });
            }
            Ok(is_ready(&data).then_some(()))
        })?;
        Ok(server)
    }
}

impl Postmaster {
    pub(crate) fn ran_out_of_space(&mut self) -> bool {
        self.log.tells_of_no_space()
    }

    pub(crate) fn stop(mut self, shutdown: Shutdown) -> Result<()> {
        if process::stop(&self.folder, shutdown).is_err() {
            self.child.kill()?;
        }
        if self.child.wait()?.success() { Ok(()) } else { Err(Error::Stop { log: self.log.complaints() }) }
    }

    pub(crate) fn detach(self) {
        let mut child = self.child;
        // A long-lived caller must not collect zombies.
        std::thread::Builder::new().stack_size(64 << 10).spawn(move || child.wait()).ok();
    }
}

fn free_port() -> io::Result<u16> {
    Ok(TcpListener::bind((Ipv4Addr::LOCALHOST, 0))?.local_addr()?.port())
}
