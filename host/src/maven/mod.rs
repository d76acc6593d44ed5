//! What Maven's settings say about where jars come from.

mod options;
mod password;
mod profiles;
mod settings;
mod xml;

pub use options::{PASSED_OPTIONS_VARIABLE, passed_options};
pub(crate) use settings::{Maven, Repository};
