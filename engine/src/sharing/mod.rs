//! Pulling states from the shared cache, and pushing them to it.

mod pull;
mod push;

pub(crate) use self::pull::RemoteSearch;
pub use self::push::PrepareRecord;
