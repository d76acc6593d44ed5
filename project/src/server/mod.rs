//! The server that a project's own files describe: its Compose service, its Testcontainers set-up or its framework's
//! development service.
//!
//! Each of those gives a [`container::Container`]. One of them is chosen, and read as the postgres image would read it.

mod choice;
mod compose;
mod container;
mod development_service;
mod entry_point;
mod image;
mod request;
mod search;
mod testcontainers;
#[cfg(test)]
mod tests;

pub(crate) use self::choice::{Chosen, choose};
pub(crate) use self::container::Container;
pub(crate) use self::development_service::development_service;
pub(crate) use self::entry_point::ProjectServer;
pub(crate) use self::request::{InitScripts, ServerSearch};
