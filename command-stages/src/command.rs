//! Any command as a stage of one step.

use std::fmt::Debug;
use std::io;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::Arc;

use answers::Input;
use host::{Digest, Hasher, Host, one_line, shell_word};
use pg_runtime::{Address, ConnectionInfo};
use stage::{Applied, Context, Likeness, Plan, RerunRules, Result, Runner, Stage, Step, Tool};
use statefs::Launch;

use crate::declared::{Declared, add_inputs, find_secrets, read_file};
use crate::program;

/// A longer command, such as a whole script, is shortened where it is shown.
const MAX_SHOWN_CHARS: usize = 120;
/// What stands around a file's name in an option or in a line for a shell.
const SEPARATORS: &str = "\"'`=:,<@;()|&";
/// It moves with each transaction that writes.
const NEXT_TRANSACTION: &str = "SELECT pg_catalog.txid_snapshot_xmax(pg_catalog.txid_current_snapshot())";
const ANY_TABLE: &str = "SELECT FROM pg_catalog.pg_stat_user_tables LIMIT 1";

#[derive(Clone, Debug)]
pub struct CommandStage {
    program: String,
    arguments: Vec<String>,
    declared: Declared,
    is_incremental: bool,
    database_variables: Arc<dyn DatabaseVariables>,
    /// Stands for inputs that are not declared, and that may have changed since any earlier command.
    unknown_inputs: uuid::Uuid,
}

/// Tells a program where a database is, in all the ways that the project's tools understand.
pub trait DatabaseVariables: Debug + Send + Sync {
    fn give(&self, command: &mut Command, address: &Address, server: &Launch, host: &Host) -> io::Result<()>;
}

#[derive(Clone)]
struct OpenCommand {
    stage: CommandStage,
    host: Host,
    server: Launch,
    /// As of the latest plan.
    inputs: Vec<Input>,
}

impl CommandStage {
    /// An incremental command finds out by itself what a database lacks, so it may run again on the user's rows.
    pub fn new(
        program: String,
        arguments: Vec<String>,
        declared: Declared,
        is_incremental: bool,
        database_variables: Arc<dyn DatabaseVariables>,
    ) -> Self {
        Self { program, arguments, declared, is_incremental, database_variables, unknown_inputs: uuid::Uuid::new_v4() }
    }

    fn words(&self) -> impl Iterator<Item = &String> {
        [&self.program].into_iter().chain(&self.arguments)
    }

    fn identity(&self) -> String {
        let whole = one_line(&self.words().map(|word| shell_word(word)).collect::<Vec<_>>().join(" "));
        match whole.char_indices().nth(MAX_SHOWN_CHARS) {
            Some((end, _)) => format!("{}... ({:.8})", &whole[..end], Digest::of(whole.as_bytes()).to_string()),
            None => whole,
        }
    }
}

impl Stage for CommandStage {
    fn kind(&self) -> &'static str {
        "command"
    }

    fn open(&self, Context { host, server, .. }: Context) -> Result<Box<dyn Tool>> {
        Ok(Box::new(OpenCommand { stage: self.clone(), host: self.declared.host(host), server, inputs: Vec::new() }))
    }
}

impl Tool for OpenCommand {
    fn name(&self) -> String {
        self.stage.program.clone()
    }

    fn plan(&mut self) -> Result<(Plan, Box<dyn Runner>)> {
        let Self { stage, host, inputs, .. } = self;
        *inputs = stage.declared.read(host)?;
        for path in stage.words().flat_map(|word| files_named_by(word, &host.environment.folder)) {
            inputs.push(read_file(path, host)?);
        }
        let is_declared = stage.declared.inputs.is_some();
        let mut hasher = Hasher::new("command");
        stage.words().fold(&mut hasher, |hasher, word| hasher.field("word", word));
        add_inputs(&mut hasher, inputs);
        if stage.is_incremental && !is_declared {
            hasher.field("unknown inputs", stage.unknown_inputs);
        }
        let step = Step {
            unrepeatable: (!is_declared).then(|| "its stage has no `inputs`".into()),
            rerun: RerunRules { runs_on_change: stage.is_incremental, ..RerunRules::default() },
            likeness: Likeness::Program(shell_word(&stage.program)),
            ..program::step(stage.identity(), hasher.finish(), inputs)
        };
        Ok((Plan { steps: vec![step], inputs: inputs.clone(), ..Plan::default() }, Box::new(self.clone())))
    }

    fn holds(&self, input: &Input) -> bool {
        input.holds(&self.host)
    }

    fn find_secrets(&self, _: &[Input]) -> bool {
        find_secrets(&self.inputs, &self.host)
    }
}

impl Runner for OpenCommand {
    fn run(&mut self, step: &Step, server: &ConnectionInfo) -> Result<Applied> {
        let Self { stage, host, .. } = self;
        let (folder, address) = (&host.environment.folder, Address::of(&server.endpoint));
        let mut command =
            Command::new(if stage.program.contains('/') { folder } else { Path::new("") }.join(&stage.program));
        command.args(&stage.arguments).current_dir(folder).env_clear().envs(&host.environment.variables);
        // That of a surrounding `pgstrata run` is another database.
        command.env_remove("PGSTRATA_INSTANCE");
        stage.database_variables.give(&mut command, &address, &self.server, host)?;
        command.env("FLYWAY_URL", address.jdbc_url_without_login());
        command.env("FLYWAY_USER", &address.username).env("FLYWAY_PASSWORD", &address.password);

        // An earlier stage may have changed it.
        server.restore_password()?;
        // A session that stayed open would keep the command from copying or dropping the database.
        let ask = |query| server.connect_with_defaults().and_then(|client| client.query(query));
        let before = ask(NEXT_TRANSACTION)?;
        let applied = program::run(&mut command, step, &self.inputs, host)?;
        if ask(NEXT_TRANSACTION)? == before && (!stage.is_incremental || ask(ANY_TABLE)?.is_empty()) {
            host.events.warn(format!(
                "{} wrote nothing to the database; if its own settings name a server, have it use DATABASE_URL instead",
                step.identity
            ));
        }
        Ok(applied)
    }
}

/// The files that a word names: as a whole, as an option's value, or within a line for a shell.
fn files_named_by(word: &str, folder: &Path) -> Vec<PathBuf> {
    let is_separator = |letter: char| letter.is_whitespace() || SEPARATORS.contains(letter);
    let mut names = vec![word];
    names.extend(word.split_once('=').map(|(_, value)| value));
    // As in `-fseed.sql`.
    names.extend(word.strip_prefix('-').and_then(|option| option.get(1..)));
    names.extend(word.split(['"', '\'']).skip(1).step_by(2));
    for (index, part) in word.split('>').enumerate() {
        // A file after `>` is written, and not read.
        names.extend(part.split(is_separator).filter(|name| !name.is_empty()).skip(usize::from(index > 0)));
    }
    names.sort_unstable();
    names.dedup();
    let is_file =
        |path: &PathBuf| !path.starts_with("/dev") && !path.starts_with("/proc") && folder.join(path).is_file();
    names.into_iter().map(PathBuf::from).filter(is_file).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_file_is_found_in_an_argument_unless_it_is_only_written() {
        let folder = tempfile::tempdir().unwrap();
        for name in ["a.sql", "my rows.csv", "log"] {
            fs_err::write(folder.path().join(name), "").unwrap();
        }
        let named = |word| files_named_by(word, folder.path());
        for word in ["a.sql", "--file=a.sql", "-fa.sql", "@a.sql", "file:a.sql,b.sql", "psql <a.sql >>log 2>&1"] {
            assert_eq!(named(word), [Path::new("a.sql")], "{word}");
        }
        for word in ["my rows.csv", "--from=my rows.csv", "load 'my rows.csv' > log"] {
            assert_eq!(named(word), [Path::new("my rows.csv")], "{word}");
        }
        assert!(named(".").is_empty() && named("/dev/stdin").is_empty() && named("-é").is_empty());
    }
}
