//! Listening on a port, for `serve` and `proxy`.

use std::net::{SocketAddr, TcpListener};

use crate::ui::{ENVIRONMENT, Report};

pub(crate) fn listen(address: SocketAddr) -> Result<TcpListener, Report> {
    TcpListener::bind(address).map_err(|error| {
        Report::new(ENVIRONMENT, "port_taken", format!("cannot listen on {address}: {error}"), "Choose another port.")
    })
}
