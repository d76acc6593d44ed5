//! Every error ends the benchmark with its message, so one boxed type serves.

pub(crate) type Result<T> = std::result::Result<T, Box<dyn std::error::Error + Send + Sync>>;
