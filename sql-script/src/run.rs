//! The main loop, which reads a script and hands on each statement and each backslash command.

use std::collections::BTreeMap;
use std::path::Path;

use pg_runtime::{Client, ConnectionInfo, Endpoint};

use crate::commands::NextAction;
use crate::lexer::{Lexer, Statement, StopReason};
use crate::open_file::{Branch, OpenFile};
use crate::session::Session;
use crate::source::{MAX_STATEMENT_BYTES, Source};
use crate::{Error, ErrorKind, Report, Script};

const MAX_INCLUDE_DEPTH: usize = 64;

impl Script {
    /// Returns the session, which ends when it is dropped. `report` is filled in also if the script fails.
    pub(crate) fn run(&self, path: &Path, connection: &ConnectionInfo, report: &mut Report) -> Result<Client, Error> {
        let at = |line, kind| Error { file: path.into(), line, kind: Box::new(kind) };
        let given = |name, own: &String| self.container_variables.get(name).unwrap_or(own).clone();
        let Endpoint { database, username, .. } = &connection.endpoint;
        let (database, username) = (given("POSTGRES_DB", database), given("POSTGRES_USER", username));
        let client =
            connection.connect(&database, &username, &self.host.cancel).map_err(|error| at(1, error.into()))?;
        let mut session = Session {
            script: self,
            connection,
            client,
            database,
            username,
            encoding: self.encoding,
            variable_overrides: BTreeMap::new(),
            report,
            depth: 0,
        };
        let source = Source::open(path, &self.host.environment.folder, self.encoding).map_err(|kind| at(1, kind))?;
        let last_line = session.read(source)?;
        session.require_no_transaction().map_err(|kind| at(last_line, kind))?;
        Ok(session.client)
    }
}

impl Session<'_> {
    /// Returns the number of the file's last line.
    fn read(&mut self, source: Source) -> Result<u64, Error> {
        let mut file = OpenFile {
            source,
            lexer: Lexer::default(),
            branches: Vec::new(),
            previous: Statement::default(),
            error_line: None,
        };
        let mut line = None;
        loop {
            let next = self.advance(&mut file, &mut line);
            let here = |kind| Error {
                file: file.source.path.clone(),
                line: file.error_line.unwrap_or(file.source.line).max(1),
                kind: Box::new(kind),
            };
            match next.map_err(here)? {
                NextAction::Continue => {}
                NextAction::Quit => return Ok(file.source.line),
                NextAction::Include(_) if self.depth == MAX_INCLUDE_DEPTH => {
                    return Err(here(ErrorKind::Script(format!(
                        "includes are nested more than {MAX_INCLUDE_DEPTH} deep"
                    ))));
                }
                NextAction::Include(path) => {
                    let included = self.open(&path).map_err(here)?;
                    self.depth += 1;
                    self.read(included)?;
                    self.depth -= 1;
                }
            }
        }
    }

    /// Deals with the next statement, command or line ending. `line` is what is left of the current line.
    fn advance(&mut self, file: &mut OpenFile, line: &mut Option<String>) -> Result<NextAction, ErrorKind> {
        let is_active = file.branches.iter().all(|branch| *branch == Branch::Taken);
        let Some(rest) = line else {
            *line = file.source.next_line(self.encoding)?;
            if line.is_some() {
                return Ok(NextAction::Continue);
            }
            if !file.branches.is_empty() {
                return Err(ErrorKind::Script("the file ends inside an \\if".into()));
            }
            let last = file.lexer.take();
            return (!last.text.is_empty()).then(|| self.send(file, last, false)).transpose().map(|_| NextAction::Quit);
        };
        // Text in a branch that is not taken is scanned, and leaves the statement around it as it was.
        let saved_statement = (!is_active).then(|| file.lexer.statement.clone());
        let stop = file.lexer.scan(rest, file.source.line, &mut |name| is_active.then(|| self.variable(name))?);
        if let Some(saved_statement) = saved_statement {
            file.lexer.statement = saved_statement;
        }
        match stop {
            StopReason::Semicolon if is_active => {
                let statement = file.lexer.take();
                self.send(file, statement, false)?;
            }
            StopReason::Semicolon => {}
            StopReason::Backslash => return self.command(file, rest, is_active),
            StopReason::EndOfLine if file.lexer.statement.text.len() <= MAX_STATEMENT_BYTES => {
                file.lexer.end_line();
                *line = None;
            }
            StopReason::EndOfLine => {
                return Err(ErrorKind::Script("this statement has more than the 1 GiB that PostgreSQL takes".into()));
            }
            StopReason::RecursiveVariable => {
                return Err(ErrorKind::Script("a variable's value leads back to that variable".into()));
            }
        }
        Ok(NextAction::Continue)
    }
}
