//! The main loop, which reads a script and hands on each statement and each backslash command.

use std::collections::BTreeMap;
use std::path::Path;

use pg_runtime::{Client, ConnectionInfo};

use crate::commands::Next;
use crate::lexer::{Lexer, Statement, Stop};
use crate::open_file::{Branch, File};
use crate::session::Run;
use crate::source::{MAX_STATEMENT_BYTES, Source};
use crate::{Error, Fault, Report, Script};

const MAX_INCLUDE_DEPTH: usize = 64;

impl Script<'_> {
    /// Returns the session too, which ends when it is dropped.
    pub fn run(&self, path: &Path, connection: &ConnectionInfo) -> Result<(Report, Client), Error> {
        let at = |line, fault| Error { file: path.into(), line, fault };
        let client = connection
            .connect(&connection.endpoint.database, &self.host.cancel)
            .map_err(|error| at(1, error.into()))?;
        let own = BTreeMap::new();
        let report = Report::default();
        let mut run = Run { script: self, connection, client, encoding: self.encoding, own, report, depth: 0 };
        let source = Source::open(path, &self.host.environment.folder, self.encoding).map_err(|fault| at(1, fault))?;
        let last_line = run.read(source)?;
        run.require_no_transaction().map_err(|fault| at(last_line, fault))?;
        Ok((run.report, run.client))
    }
}

impl Run<'_> {
    /// Returns the number of the file's last line.
    fn read(&mut self, source: Source) -> Result<u64, Error> {
        let mut file = File {
            source,
            lexer: Lexer::default(),
            branches: Vec::new(),
            previous: Statement::default(),
            blamed: None,
        };
        let mut line = None;
        loop {
            let next = self.advance(&mut file, &mut line);
            let here = |fault| Error {
                file: file.source.path.clone(),
                line: file.blamed.unwrap_or(file.source.line).max(1),
                fault,
            };
            match next.map_err(here)? {
                Next::GoOn => {}
                Next::Quit => return Ok(file.source.line),
                Next::Include(_) if self.depth == MAX_INCLUDE_DEPTH => {
                    return Err(here(Fault::Script(format!("includes are nested more than {MAX_INCLUDE_DEPTH} deep"))));
                }
                Next::Include(path) => {
                    let included = self.open(&path).map_err(here)?;
                    self.depth += 1;
                    self.read(included)?;
                    self.depth -= 1;
                }
            }
        }
    }

    /// Deals with the next statement, command or line ending. `line` is what is left of the current line.
    fn advance(&mut self, file: &mut File, line: &mut Option<String>) -> Result<Next, Fault> {
        let is_active = file.branches.iter().all(|branch| *branch == Branch::Taken);
        let Some(rest) = line else {
            *line = file.source.next_line(self.encoding)?;
            if line.is_some() {
                return Ok(Next::GoOn);
            }
            if !file.branches.is_empty() {
                return Err(Fault::Script("the file ends inside an \\if".into()));
            }
            let last = file.lexer.take();
            return (!last.text.is_empty()).then(|| self.send(file, last, false)).transpose().map(|_| Next::Quit);
        };
        // Text in a branch that is not taken is scanned, and leaves the statement around it as it was.
        let kept = (!is_active).then(|| file.lexer.statement.clone());
        let stop = file.lexer.scan(rest, file.source.line, &mut |name| is_active.then(|| self.variable(name))?);
        if let Some(kept) = kept {
            file.lexer.statement = kept;
        }
        match stop {
            Stop::Semicolon if is_active => {
                let statement = file.lexer.take();
                self.send(file, statement, false)?;
            }
            Stop::Semicolon => {}
            Stop::Backslash => return self.command(file, rest, is_active),
            Stop::EndOfLine if file.lexer.statement.text.len() <= MAX_STATEMENT_BYTES => {
                file.lexer.end_line();
                *line = None;
            }
            Stop::EndOfLine => {
                return Err(Fault::Script("this statement has more than the 1 GiB that PostgreSQL takes".into()));
            }
            Stop::EndlessVariable => {
                return Err(Fault::Script("a variable's value leads back to that variable".into()));
            }
        }
        Ok(Next::GoOn)
    }
}
