//! Whose credentials reach the shared cache. Each service is a listener on the loopback address.

mod aws;
mod azure;
mod google;
mod storage;
