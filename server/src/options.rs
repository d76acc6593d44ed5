//! The server's settings.

use std::time::Duration;

#[derive(Clone, Debug)]
pub struct Options {
    pub token: String,
    /// Names besides the loopback ones that `Host` and `Origin` may have.
    pub allowed_hosts: Vec<String>,
    pub pool_size: usize,
    pub per_state: usize,
    pub max_leases: usize,
    pub drain_time: Duration,
}
