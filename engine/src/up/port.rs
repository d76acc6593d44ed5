//! The port of an instance that `up` keeps, which never changes unless the user changes it.

use std::net::{Ipv4Addr, TcpListener};
use std::ops::Range;

use host::Hasher;
use statefs::{Catalog, Instance};

use super::context::{DEFAULT_NAME, UpOptions, UpRun};
use crate::error::{Error, Result};

/// Below the ports that the kernel gives to outgoing connections, one of which could take it while the server is down.
const OWN_PORTS: Range<u16> = 20_000..30_000;

impl UpRun<'_, '_> {
    /// `holder` is the instance that has the name now.
    pub(crate) fn port_for(&self, holder: Option<&Instance>) -> Result<u16> {
        let UpOptions { instance, configured_port, .. } = self.options;
        let name = self.options.name();
        let mut configured = *configured_port;
        if configured.is_some() && name != DEFAULT_NAME {
            let is_rival = |other: &Instance| {
                other.project == self.job.recipe.home.project
                    && Some(other.port) == *configured_port
                    && other.name.as_deref() != Some(name)
            };
            configured
                .take_if(|_| self.engine.store.read(Catalog::instances).is_ok_and(|all| all.iter().any(is_rival)));
        }
        let chosen = instance.port.or(configured).or(holder.map(|holder| holder.port));
        chosen.map_or_else(|| self.local_port()?.map_or_else(|| self.unused_port(name), Ok), Ok)
    }

    /// The same for the same project and name, as long as nothing else has it.
    pub(crate) fn unused_port(&self, name: &str) -> Result<u16> {
        let project = self.job.recipe.home.project.as_os_str().as_encoded_bytes();
        let hash = Hasher::new("port").field("project", project).field("name", name).finish().0;
        let instances = self.engine.store.read(Catalog::instances)?;
        let first = usize::from(u16::from_be_bytes([hash[0], hash[1]])) % OWN_PORTS.len();
        let mut ports = OWN_PORTS.cycle().skip(first).take(OWN_PORTS.len());
        let found = ports.find(|port| instances.iter().all(|instance| instance.port != *port) && is_free(*port));
        found.ok_or_else(|| Error::usage("no port from 20000 to 29999 is free", "Choose one with --port."))
    }

    pub(crate) fn require_free(&self, port: u16) -> Result<()> {
        if is_free(port) { Ok(()) } else { Err(self.engine.port_busy(self.options.name(), port)) }
    }
}

pub(super) fn is_free(port: u16) -> bool {
    !TcpListener::bind((Ipv4Addr::LOCALHOST, port)).is_err_and(|error| error.kind() == std::io::ErrorKind::AddrInUse)
}
