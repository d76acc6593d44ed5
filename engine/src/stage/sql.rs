//! An SQL stage: a step for each file, each in a session of its own.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::Arc;

use answers::Input;
use host::{Digest, Hasher, Host, Parameter};
use liquibase_bridge::{Applied, FurtherInputs, Inspection};
use pg_runtime::{Client, ConnectionInfo, Row, quote_literal};
use sql_effects::Forecast;
use sql_script::{Dependency, ErrorKind, Report, Script};
use statefs::{CacheKey, Source};

use super::interface::{Stage, StepRunner};
use super::sql_files::{find_sql_files, sql_step_digest};
use crate::error::{Error, Result, StepFailure};
use crate::plan::{Plan, Step};
use crate::recipe::SqlRecipe;

const MAX_STEPS: usize = 100_000;
/// Changes when the same file would be run differently.
const RUNNER_VERSION: &str = "1";
const WAL_POSITION: &str = "SELECT pg_catalog.pg_current_wal_insert_lsn()";
const OTHER_SESSIONS: &str = "SELECT FROM pg_catalog.pg_stat_activity
                              WHERE backend_type = 'client backend' AND pid <> pg_catalog.pg_backend_pid()";

#[derive(Clone)]
pub(crate) struct SqlStage {
    host: Host,
    recipe: SqlRecipe,
    files: Vec<HashedFile>,
}

#[derive(Clone)]
struct HashedFile {
    path: PathBuf,
    digest: Digest,
}

struct SqlRunner {
    stage: SqlStage,
    connection: ConnectionInfo,
    /// The session of the latest file, until it has been asked what the file did.
    session: Option<Client>,
    capture: Option<OpenCapture>,
}

/// A capture that has begun, with the WAL position that it must end at.
struct OpenCapture {
    client: Client,
    wal_position: Vec<Row>,
}

impl SqlStage {
    pub(crate) fn new(host: &Host, recipe: &SqlRecipe) -> Result<Self> {
        let folder = &host.environment.folder;
        let mut files = Vec::new();
        for source in &recipe.sources {
            let paths = find_sql_files(source, folder)?;
            if files.len() + paths.len() > MAX_STEPS {
                return Err(Error::usage(format!("{source} makes more than {MAX_STEPS} steps"), "Narrow it down."));
            }
            for path in paths {
                let unreadable = |error| Error::usage(format!("{error}"), "Check the file's name and its permissions.");
                let digest = host.file_digest(&folder.join(&path)).map_err(unreadable)?;
                files.push(HashedFile { path, digest });
            }
        }
        Ok(Self { host: host.clone(), recipe: recipe.clone(), files })
    }

    fn plan(&self) -> Plan {
        let step = |HashedFile { path, digest }: &HashedFile| Step {
            identity: path.display().to_string(),
            digest: sql_step_digest(path, *digest),
            rollback_digest: None,
            origin: path.display().to_string(),
            files: Vec::new(),
            runs_user_code: false,
            run_in_transaction: false,
            unrepeatable: None,
            rerun: liquibase_bridge::RerunRules::default(),
            // A file is read only as it runs.
            reads_clock: false,
            outline: Arc::default(),
        };
        let settings = [("SQL runner", RUNNER_VERSION), ("SQL encoding", self.recipe.encoding.name())];
        Plan {
            has_unselected_contexts: false,
            is_whole: false,
            history_table: None,
            other_changesets: Vec::new(),
            summary: None,
            uses_secret: false,
            last_file_changeset_words: None,
            settings: settings.into_iter().map(|(name, value)| (name.into(), value.into())).collect(),
            steps: self.files.iter().map(step).collect(),
            search_path: Digest::of(b""),
            observations: Vec::new(),
            properties: BTreeMap::new(),
        }
    }

    fn observe(&self, dependency: Dependency) -> Input {
        match dependency {
            Dependency::File { path, digest } => Input::File { path, digest },
            Dependency::Environment(name) => Input::of_variable(name, &self.host),
            Dependency::Variable(name) => {
                let digest = Hasher::new("variable").optional("value", self.recipe.variables.get(&name)).finish();
                Input::ScriptVariable { name, digest }
            }
        }
    }

    /// Says whether any of the variables that were read is secret.
    fn find_secrets(&self, reads: &[Input]) -> bool {
        let parameter = |read: &Input| {
            let (name, value) = match read {
                Input::ScriptVariable { name, .. } => (name, self.recipe.variables.get(name)?.as_str()),
                Input::Variable { name, .. } => (name, self.host.environment.text(name)?),
                _ => return None,
            };
            Some(Parameter { name: name.clone(), value: value.into() })
        };
        self.host.find_secrets(reads.iter().filter_map(parameter).collect())
    }

    fn script(&self) -> Script<'_> {
        Script {
            host: &self.host,
            variables: &self.recipe.variables,
            encoding: self.recipe.encoding,
            is_repeated: false,
        }
    }

    fn runner(&self, connection: &ConnectionInfo) -> SqlRunner {
        SqlRunner { stage: self.clone(), connection: connection.clone(), session: None, capture: None }
    }
}

impl Stage for SqlStage {
    fn source(&self) -> Source {
        Source::Cli
    }

    fn request(&self) -> Digest {
        Digest::of(self.name().as_bytes())
    }

    fn name(&self) -> String {
        self.recipe.sources.join(" ")
    }

    fn known_plan(&mut self, _: CacheKey) -> Result<Option<Plan>> {
        Ok(Some(self.plan()))
    }

    /// What is wrong with a file is reported when it runs.
    fn clock_readers(&self, _: &Plan) -> Vec<bool> {
        let mut forecast = Forecast::default();
        let outlines = self.files.iter().map(|file| self.script().outline(&file.path).unwrap_or_default());
        outlines.map(|outline| forecast.step(&outline).may_read_clock()).collect()
    }

    fn holds(&self, observation: &Input) -> bool {
        match observation {
            Input::ScriptVariable { name, .. } => self.observe(Dependency::Variable(name.clone())) == *observation,
            other => other.holds(&self.host),
        }
    }

    fn learn_secrets(&self, reads: &[Input]) {
        self.find_secrets(reads);
    }

    fn warm_up(&mut self) -> Result<()> {
        Ok(())
    }

    fn plans_without_server(&self) -> bool {
        true
    }

    fn open(&mut self, connection: &ConnectionInfo, _: Option<CacheKey>) -> Result<(Plan, Box<dyn StepRunner>)> {
        Ok((self.plan(), Box::new(self.runner(connection))))
    }

    fn run_without_cache(&mut self, connection: &ConnectionInfo) -> Result<()> {
        let mut runner = self.runner(connection);
        self.plan().steps.iter().enumerate().try_for_each(|(index, step)| runner.step(index, step).map(drop))
    }
}

impl StepRunner for SqlRunner {
    fn begin(&mut self) -> Result<()> {
        Ok(())
    }

    fn resume(&mut self, connection: &ConnectionInfo, _: usize, notes: &str) -> Result<()> {
        self.reconnect(connection, notes)
    }

    fn reconnect(&mut self, connection: &ConnectionInfo, _: &str) -> Result<()> {
        self.connection = connection.clone();
        self.capture = None;
        Ok(())
    }

    fn step(&mut self, index: usize, step: &Step) -> Result<Applied> {
        let HashedFile { path, digest } = self.stage.files[index].clone();
        self.session = None;
        let mut report = Report::default();
        let session = self.stage.script().run(&path, &self.connection, &mut report);
        let reads: Vec<_> = report.dependency.into_iter().map(|dependency| self.stage.observe(dependency)).collect();
        // An error may quote them.
        let uses_secret = self.stage.find_secrets(&reads);
        self.session = Some(session.map_err(|error| failure(&error, index, step))?);
        let own = Input::File { path, digest };
        if let Some(changed) = reads.iter().chain([&own]).find(|read| !self.stage.holds(read)) {
            return Err(Error::Drift(format!("{} changed while it was being run", changed.subject())));
        }
        let reads = Some(reads).filter(|reads| !reads.is_empty());
        let inputs = FurtherInputs { reads, unrepeatable: None };
        Ok(Applied { outcome: "executed".into(), inputs, sent: report.sent, probes: Vec::new(), uses_secret })
    }

    fn keeps_session(&self) -> bool {
        false
    }

    fn query(&mut self, query: &str, parameters: &[&str]) -> Result<Result<Vec<Row>, String>> {
        let values = parameters.iter().map(|value| quote_literal(value)).chain([String::new()]);
        let query: String = query.split('?').zip(values).flat_map(|(text, value)| [text.to_owned(), value]).collect();
        let rows = match &self.session {
            Some(session) => session.query(&query),
            None => self.connection.connect_with_defaults().and_then(|session| session.query(&query)),
        };
        Ok(rows.map_err(|error| error.to_string()))
    }

    fn inspect(&mut self, _: Vec<String>) -> Result<Inspection> {
        self.session = None;
        Ok(Inspection { obstacle: None, notes: String::new() })
    }

    fn begin_capture(&mut self) -> Result<bool> {
        let Ok(client) = self.connection.connect_with_defaults() else { return Ok(false) };
        // The file's session drops its temporary tables as it ends.
        let is_alone = (0..1000).any(|_| client.query(OTHER_SESSIONS).is_ok_and(|others| others.is_empty()));
        if !is_alone || client.execute("CHECKPOINT").is_err() {
            return Ok(false);
        }
        let wal_position = client.query(WAL_POSITION)?;
        self.capture = Some(OpenCapture { client, wal_position });
        Ok(true)
    }

    fn end_capture(&mut self) -> Result<bool> {
        let Some(OpenCapture { client, wal_position }) = self.capture.take() else { return Ok(false) };
        Ok(client.query(WAL_POSITION)? == wal_position)
    }

    fn finish(self: Box<Self>) -> Result<()> {
        Ok(())
    }
}

fn failure(error: &sql_script::Error, index: usize, step: &Step) -> Error {
    let sql_state = match &error.kind {
        ErrorKind::Server(pg_runtime::Error::Cancelled(cancelled)) => return (*cancelled).into(),
        ErrorKind::Encoding(_) => {
            return Error::usage(
                error.to_string(),
                "Name its encoding with --sql-encoding, as in --sql-encoding windows-1252.",
            );
        }
        ErrorKind::ZeroByte => {
            return Error::usage(error.to_string(), "Save it as UTF-8, or name it with --sql-encoding utf-16le.");
        }
        ErrorKind::Server(cause) => cause.sql_state().map(Into::into),
        _ => None,
    };
    Error::Step(Box::new(StepFailure {
        place: format!("{}:{}", error.file.display(), error.line),
        step: step.identity.clone(),
        file: error.file.display().to_string(),
        line: Some(error.line),
        index,
        message: error.kind.to_string(),
        sql_state,
        runs_user_code: false,
        are_earlier_steps_kept: true,
        liquibase: None,
        failed_state: None,
    }))
}
