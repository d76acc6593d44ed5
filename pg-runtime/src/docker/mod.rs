//! PostgreSQL in a container, with the store's folder mounted in it.

mod container;
mod engine;
mod image;
mod pull;

pub(crate) use container::Container;
pub use engine::Docker;
pub use image::Image;

/// A Docker network on which other containers reach the server.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Network {
    pub name: String,
    pub alias: String,
}
