//! Reading YAML, within limits. Only this module uses a YAML library.

mod error;
mod events;
mod limits;
mod read;

pub(crate) use error::Error;
pub(crate) use read::{flatten_documents, parse};
