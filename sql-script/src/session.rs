//! A script's database session: its variables, and sending statements and `COPY` data to the server.

use std::collections::BTreeMap;
use std::ffi::OsStr;
use std::path::Path;

use answers::Input;
use pg_runtime::{Client, ConnectionInfo, Row};

use crate::arguments::parse_boolean;
use crate::lexer::Statement;
use crate::open_file::OpenFile;
use crate::source::Source;
use crate::{Encoding, ErrorKind, INIT_FOLDER, Report, Script};

const COPY_BATCH_BYTES: usize = 128 << 10;
const NO_TRANSACTION: &str = "25P01";
/// The errors for a role and for a database that exist.
const DUPLICATES: [&str; 2] = ["42710", "42P04"];
/// The classes of error that come from the machine or an operator, and that no script may tolerate.
const NEVER_TOLERATED: [&str; 4] = ["53", "57", "58", "XX"];

pub(crate) struct Session<'a> {
    pub(crate) script: &'a Script,
    pub(crate) connection: &'a ConnectionInfo,
    pub(crate) client: Client,
    /// Where the client is connected, and as whom.
    pub(crate) database: String,
    pub(crate) username: String,
    pub(crate) encoding: Encoding,
    /// The variables that the script has set or unset.
    pub(crate) variable_overrides: BTreeMap<String, Option<String>>,
    pub(crate) report: &'a mut Report,
    pub(crate) depth: usize,
}

#[derive(Default)]
pub(crate) struct QueryResult {
    pub(crate) columns: Vec<String>,
    pub(crate) rows: Vec<Row>,
}

impl Session<'_> {
    pub(crate) fn variable(&mut self, name: &str) -> Option<String> {
        if let Some(value) = self.variable_overrides.get(name) {
            return value.clone();
        }
        self.record_consulted(self.script.observe_variable(name));
        self.script.variables.get(name).cloned().or_else(|| match name {
            "DBNAME" => Some(self.database.clone()),
            "USER" => Some(self.username.clone()),
            _ => None,
        })
    }

    pub(crate) fn environment_variable(&mut self, name: &str) -> Option<String> {
        let Script { host, container_variables, .. } = self.script;
        container_variables.get(name).cloned().or_else(|| {
            self.record_consulted(Input::of_variable(name.into(), host));
            host.environment.variables.get(OsStr::new(name)).map(|value| value.to_string_lossy().into())
        })
    }

    fn record_consulted(&mut self, what: Input) {
        if !self.report.reads.contains(&what) {
            self.report.reads.push(what);
        }
    }

    /// The caller checks the digest again afterwards, since the file may change while it is read.
    pub(crate) fn open(&mut self, path: &Path) -> Result<Source, ErrorKind> {
        let folder = &self.script.host.environment.folder;
        let path = &self.script.in_init_folder(path).unwrap_or_else(|| path.into());
        self.record_consulted(Input::File {
            path: path.into(),
            digest: self.script.host.file_digest(&folder.join(path))?,
        });
        Source::open(path, folder, self.encoding)
    }

    pub(crate) fn require_no_transaction(&self) -> Result<(), ErrorKind> {
        match self.client.execute("SAVEPOINT probe") {
            Err(error) if error.sql_state() == Some(NO_TRANSACTION) => Ok(()),
            Err(error) if error.sql_state().is_none() => Err(error.into()),
            _ => Err(ErrorKind::OpenTransaction),
        }
    }

    /// Sends a statement, and returns its rows if they are wanted.
    pub(crate) fn send(
        &mut self,
        file: &mut OpenFile,
        mut statement: Statement,
        wants_rows: bool,
    ) -> Result<QueryResult, ErrorKind> {
        let data_file = self.take_data_file(&mut statement);
        let words: Vec<&str> = statement.words.iter().map(String::as_str).collect();
        let mut result = QueryResult::default();
        let data_line = file.source.line;
        let mut row_count = None;
        let sent = match (&statement.copy_clause, &words[..]) {
            _ if data_file.is_some() => {
                let data = self.open(Path::new(data_file.as_deref().unwrap_or_default()));
                data.and_then(|mut data| self.copy(&statement.text, &mut data, false))
            }
            (Some(copy), _) if copy.target == "stdin" => self.copy(&statement.text, &mut file.source, true),
            (Some(copy), _) if copy.target == "stdout" => {
                self.client.copy_out_discarding(&statement.text).map_err(ErrorKind::from)
            }
            // The session stays in UTF-8, and the file's text is converted on this side.
            (_, ["set", "client_encoding", ..]) => {
                let name = statement
                    .text
                    .trim_end_matches([';', '\'', ' '])
                    .rsplit(['\'', ' ', '='])
                    .next()
                    .unwrap_or_default();
                name.parse().map(|encoding| self.encoding = encoding).map_err(ErrorKind::Script)
            }
            _ if wants_rows => self
                .client
                .query_with_names(&statement.text)
                .map(|(columns, rows)| result = QueryResult { columns, rows })
                .map_err(ErrorKind::from),
            _ => self.client.execute_counting(&statement.text).map(|count| row_count = Some(count)).map_err(Into::into),
        };
        if wants_rows {
            self.report.sent.read_with_result_used(&statement.text);
        } else if row_count == Some(0) {
            self.report.sent.read_without_rows(&statement.text);
        } else {
            self.report.sent.read(&statement.text);
        }
        if let Err(kind) = sent {
            file.error_line = error_line_number(&kind, &statement, data_line).filter(|_| data_file.is_none());
            self.tolerate(kind)?;
            file.error_line = None;
        } else if words.contains(&"standard_conforming_strings") {
            file.lexer.always_escapes =
                self.client.query("SHOW standard_conforming_strings")? == [[Some("off".into())]];
        }
        file.previous = statement;
        Ok(result)
    }

    /// This server has no init folder, so a `COPY` from a file there is changed to get the file from this side.
    fn take_data_file(&self, statement: &mut Statement) -> Option<String> {
        self.script.init_folder.as_ref().and(statement.copy_clause.as_ref()).filter(|copy| copy.direction == "from")?;
        let (before, rest) = statement.text.split_once(&format!("'{INIT_FOLDER}/"))?;
        let (name, after) = rest.split_once('\'')?;
        let file = format!("{INIT_FOLDER}/{name}");
        statement.text = format!("{before} STDIN {after}");
        Some(file)
    }

    /// Streams lines into a `COPY`: up to the `\.` line for data within a script, and else to the file's end.
    pub(crate) fn copy(&mut self, sql: &str, source: &mut Source, is_inline: bool) -> Result<(), ErrorKind> {
        let mut ended = false;
        let mut batch = || {
            let mut bytes = Vec::new();
            while !ended && bytes.len() < COPY_BATCH_BYTES {
                match source.next_line(self.encoding)?.filter(|line| !is_inline || line != "\\.") {
                    Some(line) => {
                        self.report.sent.read_data(&line);
                        bytes.extend([line.as_bytes(), b"\n"].concat());
                    }
                    None => ended = true,
                }
            }
            Ok(Some(bytes).filter(|bytes| !bytes.is_empty()))
        };
        let copied = self.client.copy_in::<ErrorKind>(sql, &mut batch);
        // Should the error be tolerated, the rest of the data must not be taken for SQL.
        while matches!(copied, Err(ErrorKind::Server(_)))
            && self.variable_overrides.contains_key("ON_ERROR_STOP")
            && batch()?.is_some()
        {}
        copied
    }

    pub(crate) fn tolerate(&self, kind: ErrorKind) -> Result<(), ErrorKind> {
        let continues_on_error = self
            .variable_overrides
            .get("ON_ERROR_STOP")
            .is_some_and(|value| value.as_deref().is_none_or(|value| parse_boolean(value) == Some(false)));
        match &kind {
            ErrorKind::Server(error)
                if self.script.is_repeated && error.sql_state().is_some_and(|code| DUPLICATES.contains(&code)) =>
            {
                Ok(())
            }
            ErrorKind::Server(error)
                if continues_on_error
                    && error.sql_state().is_some_and(|code| !NEVER_TOLERATED.contains(&&code[..2])) =>
            {
                self.script.host.events.warn(format!("going on after an error, since ON_ERROR_STOP is off: {error}"));
                Ok(())
            }
            _ => Err(kind),
        }
    }
}

/// The line that the server points at: within the statement, or within the data that follows `data_line`.
fn error_line_number(kind: &ErrorKind, statement: &Statement, data_line: u64) -> Option<u64> {
    let ErrorKind::Server(pg_runtime::Error::Sql { position, context, .. }) = kind else { return None };
    let row = context.as_deref().and_then(|context| {
        context.rsplit_once("COPY ")?.1.split_once(", line ")?.1.split([',', ':']).next()?.parse::<u64>().ok()
    });
    let before = statement.text.chars().take(position.unwrap_or(0)).filter(|character| *character == '\n').count();
    Some(row.map_or(statement.line + before as u64, |row| data_line + row))
}
