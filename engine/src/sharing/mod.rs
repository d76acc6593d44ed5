//! Pulling states from the shared cache, and pushing them to it.

mod answers;
mod pull;
mod push;

pub(crate) use self::answers::Manifest;
pub(crate) use self::pull::{RemoteSearch, pull_base};
pub use self::push::PrepareRecord;
