//! Pulling states from the shared cache, and pushing them to it.

mod pull;
mod push;

pub use self::push::PrepareRecord;
