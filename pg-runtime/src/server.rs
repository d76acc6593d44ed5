//! A running server, whether it is a local process or a container.

use crate::connection::Transport;
use crate::docker::Container;
use crate::local::Postmaster;
use crate::{ConnectionInfo, Endpoint, Result, ServerOptions, Shutdown};

/// A running server, which is stopped when this is dropped.
pub struct Server {
    pub connection: ConnectionInfo,
    /// Taken when the server is shut down or released.
    process: Option<Process>,
}

pub(crate) enum Process {
    Local(Postmaster),
    Docker(Container),
}

impl Server {
    pub(crate) fn new(
        process: Process,
        transport: Transport,
        version: &str,
        port: u16,
        options: &ServerOptions,
    ) -> Self {
        let ServerOptions { database, username, password, .. } = options.clone();
        let endpoint = Endpoint { port, database, username, password };
        let connection = ConnectionInfo { endpoint, version: version.into(), transport, kind: options.kind };
        Self { connection, process: Some(process) }
    }

    pub(crate) fn process(&mut self) -> Option<&mut Process> {
        self.process.as_mut()
    }

    /// Whether it has logged a lack of space. A client may see only a lost connection, or tolerate the error.
    pub fn ran_out_of_space(&mut self) -> bool {
        self.process.as_mut().is_some_and(|process| match process {
            Process::Local(postmaster) => postmaster.ran_out_of_space(),
            Process::Docker(container) => {
                container.log(None).iter().any(|line| crate::error::is_out_of_space_error(line))
            }
        })
    }

    pub fn shut_down(mut self) -> Result<()> {
        self.stop(Shutdown::Clean)
    }

    /// Has a server whose cluster is about to be deleted begin to stop, so that dropping it later takes less time.
    pub fn begin_immediate_stop(&self) {
        if let Some(Process::Local(postmaster)) = &self.process {
            postmaster.signal_immediate_stop();
        }
    }

    /// Leaves the server running.
    pub fn detach(mut self) -> Endpoint {
        if let Some(Process::Local(postmaster)) = self.process.take() {
            postmaster.detach();
        }
        self.connection.endpoint.clone()
    }

    fn stop(&mut self, shutdown: Shutdown) -> Result<()> {
        match self.process.take() {
            Some(Process::Local(postmaster)) => postmaster.stop(shutdown),
            Some(Process::Docker(container)) => container.stop(shutdown),
            None => Ok(()),
        }
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.stop(Shutdown::Immediate).ok();
    }
}
