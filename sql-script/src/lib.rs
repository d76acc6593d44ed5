//! Runs SQL files as `psql -f` would with `ON_ERROR_STOP`, but without psql. A file of any size is streamed.

mod arguments;
mod commands;
mod error;
mod files;
mod lexer;
mod open_file;
mod outline;
mod run;
mod script;
mod session;
mod source;
mod stage;

pub(crate) use self::error::{Error, ErrorKind};
pub use self::files::SqlFiles;
pub(crate) use self::script::Report;
pub use self::script::{INIT_FOLDER, Script};
pub use self::source::Encoding;
pub use self::stage::{SQL_ENDINGS, SqlStage};
