//! Finding the module and the changelog that a folder means.

mod description;
mod discover;
mod module;
mod postgres_image;
mod project;
mod result;
mod selection;

pub use self::description::Description;
pub(crate) use self::discover::discover;
pub use self::postgres_image::PostgresImage;
pub use self::result::{Discovered, Discovery};
