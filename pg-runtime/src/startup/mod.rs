//! Starting a server and waiting until it accepts connections, for each runtime.

pub(crate) mod docker;
pub(crate) mod local;
