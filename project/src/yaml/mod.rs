//! Reading YAML within limits, and writing it. Only this module uses a YAML library.

mod error;
mod events;
mod limits;
mod read;
mod write;

pub(crate) use error::Error;
pub(crate) use read::{as_json, flatten_documents, parse};
pub(crate) use write::without_blanks;
