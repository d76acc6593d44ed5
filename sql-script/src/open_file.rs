//! The state of one file while it is being run. An included file has its own.

use crate::lexer::{Lexer, Statement};
use crate::source::Source;

/// One file that is being read.
pub(crate) struct OpenFile {
    pub(crate) source: Source,
    pub(crate) lexer: Lexer,
    /// The open `\if`s, the innermost last.
    pub(crate) branches: Vec<Branch>,
    pub(crate) previous: Statement,
    /// The line to report an error at, if it is not the one that was read last.
    pub(crate) error_line: Option<u64>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Branch {
    Taken,
    /// No branch so far has been taken.
    NoneTakenYet,
    Finished,
}
