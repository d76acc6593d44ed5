//! What Maven's settings say about where jars come from.

mod options;
mod password;
mod profiles;
mod settings;
mod xml;

pub(crate) use settings::{Maven, Repository};
