//! The address and credentials of a server.

/// Where a server listens, on the loopback address, and who may log in.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Endpoint {
    pub port: u16,
    pub database: String,
    pub username: String,
    pub password: String,
}
