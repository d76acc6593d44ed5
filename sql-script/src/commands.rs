//! psql's backslash commands, as far as they can bear on a database.

use std::path::{Path, PathBuf};

use crate::arguments::{CopyCommand, parse_boolean};
use crate::lexer::Statement;
use crate::open_file::{Branch, OpenFile};
use crate::session::{QueryResult, Session};
use crate::{ErrorKind, arguments};

/// These only shape psql's output, or guard an interactive session.
const IGNORED_COMMANDS: [&str; 20] = [
    "a",
    "C",
    "conninfo",
    "echo",
    "errverbose",
    "f",
    "H",
    "l",
    "l+",
    "o",
    "p",
    "pset",
    "qecho",
    "restrict",
    "t",
    "timing",
    "unrestrict",
    "warn",
    "x",
    "z",
];

pub(crate) enum NextAction {
    Continue,
    Include(PathBuf),
    Quit,
}

impl Session<'_> {
    /// Carries out the command that `line` starts with, and takes it off the line.
    pub(crate) fn command(
        &mut self,
        file: &mut OpenFile,
        line: &mut String,
        is_active: bool,
    ) -> Result<NextAction, ErrorKind> {
        let name: String =
            line.drain(..line.find(|c: char| c.is_whitespace() || c == '\\').unwrap_or(line.len())).collect();
        let evaluates_condition = name == "elif" && file.branches.last() == Some(&Branch::NoneTakenYet);
        if name == "copy" || !(is_active || evaluates_condition) {
            let rest = std::mem::take(line);
            return if is_active { self.client_copy(file, &rest) } else { update_branches(file, &name, None) }
                .map(|()| NextAction::Continue);
        }
        let mut arguments = arguments::take(line, &mut |name| match name.strip_prefix('$') {
            Some(name) => self.environment_variable(name),
            None => self.variable(name),
        })?;
        let first = arguments.first().cloned().unwrap_or_default();
        match name.as_str() {
            "i" | "include" => return Ok(NextAction::Include(first.trim_end_matches(';').into())),
            "ir" | "include_relative" => {
                return Ok(NextAction::Include(file.source.path.with_file_name(first.trim_end_matches(';'))));
            }
            "q" | "quit" => return Ok(NextAction::Quit),
            "if" | "elif" if name == "if" || evaluates_condition => {
                let not_boolean =
                    || ErrorKind::Script(format!("\\{name} takes true or false, and not {:?}", arguments.join(" ")));
                update_branches(file, &name, Some(parse_boolean(&arguments.join(" ")).ok_or_else(not_boolean)?))?;
            }
            "elif" | "else" | "endif" => update_branches(file, &name, None)?,
            "set"
                if first == "AUTOCOMMIT" && arguments.get(1).and_then(|value| parse_boolean(value)) == Some(false) =>
            {
                return Err(ErrorKind::Script("AUTOCOMMIT cannot be turned off; write BEGIN and COMMIT".into()));
            }
            "set" if !arguments.is_empty() => {
                drop(self.variable_overrides.insert(first, Some(arguments.split_off(1).concat())));
            }
            "unset" => drop(self.variable_overrides.insert(first, None)),
            "getenv" if arguments.len() == 2 => {
                let value = self.environment_variable(&arguments[1]);
                self.variable_overrides.extend(value.map(|value| (first, Some(value))));
            }
            "encoding" if !first.is_empty() => self.encoding = first.parse().map_err(ErrorKind::Script)?,
            "c" | "connect" => self.connect(&arguments)?,
            "r" | "reset" => drop(file.lexer.take()),
            "g" | "gx" | "gset" | "gexec" => self.send_pending(file, &name, &first)?,
            _ if IGNORED_COMMANDS.contains(&name.as_str()) || name.starts_with('d') => {}
            _ => return Err(ErrorKind::Script(format!("psql's command \\{name} is not supported"))),
        }
        Ok(NextAction::Continue)
    }

    fn send_pending(&mut self, file: &mut OpenFile, command: &str, prefix: &str) -> Result<(), ErrorKind> {
        let pending = Some(file.lexer.take()).filter(|statement| !statement.text.is_empty());
        let statement = pending.unwrap_or_else(|| file.previous.clone());
        let line = statement.line;
        let QueryResult { columns, mut rows } = self.send(file, statement, command.len() > 2)?;
        if command == "gexec" {
            for text in rows.into_iter().flatten().flatten() {
                self.send(file, Statement { text, line, ..Statement::default() }, false)?;
            }
        } else if command == "gset" {
            let count = rows.len();
            let row = rows
                .pop()
                .filter(|_| count == 1)
                .ok_or_else(|| ErrorKind::Script(format!("\\gset needs one row, and got {count}")))?;
            self.variable_overrides.extend(columns.iter().map(|name| format!("{prefix}{name}")).zip(row));
        }
        Ok(())
    }

    fn connect(&mut self, arguments: &[String]) -> Result<(), ErrorKind> {
        let mut arguments = arguments.iter().filter(|word| !word.starts_with("-reuse-previous")).map(|word| {
            let word = word.trim_end_matches(';');
            word.strip_prefix('"')
                .and_then(|word| word.strip_suffix('"'))
                .map_or(word.into(), |inner| inner.replace("\"\"", "\""))
        });
        let mut database = arguments.next().filter(|name| name != "-").unwrap_or_else(|| self.database.clone());
        // This is how pg_dump writes a name with odd characters.
        if let Some(quoted) = database.strip_prefix("dbname='").and_then(|rest| rest.strip_suffix('\'')) {
            database = quoted.replace("\\'", "'").replace("\\\\", "\\");
        }
        let username = arguments.next().filter(|name| name != "-").unwrap_or_else(|| self.username.clone());
        if database.contains("://") || arguments.any(|other| other != "-") {
            return Err(ErrorKind::Script("\\connect may name a database and a user, and no other server".into()));
        }
        self.require_no_transaction()?;
        self.client = self.connection.connect(&database, &username, &self.script.host.cancel)?;
        self.variable_overrides.insert("DBNAME".into(), Some(database.clone()));
        self.variable_overrides.insert("USER".into(), Some(username.clone()));
        (self.database, self.username) = (database, username);
        Ok(())
    }

    fn client_copy(&mut self, file: &mut OpenFile, line: &str) -> Result<(), ErrorKind> {
        let malformed = || ErrorKind::Script("\\copy takes a table, FROM or TO, and a file".into());
        let CopyCommand { table, direction, target, options } = arguments::split_copy(line).ok_or_else(malformed)?;
        let sql = format!("COPY {table} FROM STDIN {options}");
        if direction == "from" {
            self.report.sent.read(&sql);
        }
        let copied = match (direction.as_str(), target.to_lowercase().as_str()) {
            ("to", "stdout" | "pstdout") => Ok(()),
            ("from", "stdin") => self.copy(&sql, &mut file.source, true),
            ("to", _) | (_, "program" | "pstdin") => {
                Err(ErrorKind::Script("\\copy may only read, from a file or from stdin".into()))
            }
            _ => self.open(Path::new(&target)).and_then(|mut data| self.copy(&sql, &mut data, false)),
        };
        copied.or_else(|kind| self.tolerate(kind))
    }
}

/// `condition` is given only where it has to be evaluated. Other commands are passed over.
fn update_branches(file: &mut OpenFile, command: &str, condition: Option<bool>) -> Result<(), ErrorKind> {
    let evaluated =
        condition.map_or(Branch::Finished, |holds| if holds { Branch::Taken } else { Branch::NoneTakenYet });
    if command == "if" {
        file.branches.push(evaluated);
    } else if ["elif", "else", "endif"].contains(&command) {
        let last = file.branches.pop().ok_or_else(|| ErrorKind::Script(format!("\\{command} has no \\if")))?;
        let otherwise = if last == Branch::NoneTakenYet { Branch::Taken } else { Branch::Finished };
        file.branches.extend((command != "endif").then_some(if command == "else" { otherwise } else { evaluated }));
    }
    Ok(())
}
