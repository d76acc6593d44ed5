//! A PostgreSQL wire-protocol proxy that can hold new statements at a moment when no transaction is open.
//!
//! Every byte passes through unchanged. It reads only the messages' types. [`record`] has the engine capture a state
//! in such a pause.

mod gate;
mod recording;
mod relay;
mod session;

use std::io;
use std::net::{SocketAddr, TcpListener};
use std::sync::Arc;

pub use gate::{Gate, PauseGuard};
pub use recording::record;

/// Relays each client of the listener to the server, from now until the process ends.
pub fn start(listener: TcpListener, server: SocketAddr) -> io::Result<Arc<Gate>> {
    let gate = Arc::new(Gate::default());
    let shared = Arc::clone(&gate);
    std::thread::Builder::new().spawn(move || {
        loop {
            let gate = Arc::clone(&shared);
            let started = listener.accept().and_then(|(client, _)| {
                std::thread::Builder::new().spawn(move || {
                    relay::relay(&client, server, &gate)
                        .unwrap_or_else(|error| tracing::debug!(%error, "a connection ended"));
                })
            });
            if started.is_err() {
                // Descriptors or threads have run out, and some connection has to end first.
                std::thread::sleep(std::time::Duration::from_millis(50));
            }
        }
    })?;
    Ok(gate)
}
