//! Reading a script without running it.

use std::path::Path;

use sql_effects::Footprint;

use crate::lexer::{Lexer, StopReason};
use crate::source::Source;
use crate::{ErrorKind, Script};

impl Script {
    /// Roughly what a run would send. psql's commands are passed over, so every branch counts and no include does.
    pub(crate) fn outline(&self, path: &Path) -> Result<Footprint, ErrorKind> {
        let mut source = Source::open(path, &self.host.environment.folder, self.encoding)?;
        let mut lexer = Lexer::default();
        let mut footprint = Footprint::default();
        let mut is_in_data = false;
        while let Some(mut line) = source.next_line(self.encoding)? {
            if is_in_data {
                is_in_data = line != "\\.";
                continue;
            }
            while lexer.scan(&mut line, source.line, &mut |name| self.variables.get(name).cloned())
                == StopReason::Semicolon
            {
                let statement = lexer.take();
                footprint.read(&statement.text);
                is_in_data = statement.copy_clause.is_some_and(|copy| copy.target == "stdin");
            }
            lexer.end_line();
        }
        footprint.read(&lexer.take().text);
        Ok(footprint)
    }
}
