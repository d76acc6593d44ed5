//! PostgreSQL in a container, with the store's folder mounted in it.

mod container;
mod engine;
mod image;
mod pull;

pub(crate) use container::Container;
pub use engine::Docker;
pub use image::Image;
