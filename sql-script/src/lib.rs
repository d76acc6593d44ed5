//! Runs SQL files as `psql -f` would with `ON_ERROR_STOP`, but without psql. A file of any size is streamed.

mod arguments;
mod commands;
mod error;
mod lexer;
mod open_file;
mod outline;
mod run;
mod script;
mod session;
mod source;

pub use error::{Error, ErrorKind};
pub use script::{Dependency, Report, Script};
pub use source::Encoding;
