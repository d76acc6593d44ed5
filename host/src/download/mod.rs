//! Fetching files whose SHA-256 is known beforehand.

mod fetch;
mod http;
mod registries;
mod response;
#[cfg(test)]
mod tests;

pub use registries::Artifact;
