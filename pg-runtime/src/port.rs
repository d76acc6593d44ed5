//! Finding and keeping a port on the loopback address.

use std::io;
use std::net::{Ipv4Addr, TcpListener};

use tokio::net::TcpSocket;

/// Keeps a port from being handed out as a free one, between one server's end and the next one's start.
///
/// On Linux a server can still bind the port by its number. Other systems would refuse that, so nothing is held there.
pub struct PortReservation {
    _socket: Option<TcpSocket>,
}

impl PortReservation {
    /// If the port is taken already, the next server's start says so.
    pub fn new(port: u16) -> Self {
        let bind = || {
            let socket = TcpSocket::new_v4()?;
            socket.set_reuseaddr(true)?;
            socket.bind((Ipv4Addr::LOCALHOST, port).into()).map(|()| socket)
        };
        Self { _socket: cfg!(target_os = "linux").then(bind).and_then(Result::ok) }
    }
}

pub(crate) fn free_port() -> io::Result<u16> {
    Ok(TcpListener::bind((Ipv4Addr::LOCALHOST, 0))?.local_addr()?.port())
}
