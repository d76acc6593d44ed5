//! Planning and running a list of SQL files.

use std::collections::HashMap;
use std::path::PathBuf;
use std::rc::Rc;

use answers::Input;
use host::{Digest, Parameter};
use pg_runtime::ConnectionInfo;
use sql_effects::Forecast;
use stage::{Applied, Error, FurtherInputs, Likeness, Plan, Result, Runner, Step, StepFailure, Tool, file_step_digest};

use crate::{ErrorKind, Report, Script};

/// Changes when the same file would be run differently.
const RUNNER_VERSION: &str = "1";

#[derive(Clone)]
pub struct SqlFiles {
    name: String,
    pub script: Script,
    plan: Rc<Plan>,
    /// By the identities of their steps.
    files: Rc<HashMap<String, (PathBuf, Digest)>>,
}

impl SqlFiles {
    /// `inputs` are what the list of files has come from.
    pub fn new(name: String, script: Script, paths: Vec<PathBuf>, mut inputs: Vec<Input>) -> Result<Self> {
        let mut steps = Vec::new();
        let mut files = HashMap::new();
        for path in paths {
            let unreadable = |error| Error::usage(format!("{error}"), "Check the file's name and its permissions.");
            let content = script.host.file_digest(&script.host.environment.folder.join(&path)).map_err(unreadable)?;
            let identity = path.display().to_string();
            steps.push(Step {
                identity: identity.clone(),
                digest: file_step_digest(&path, content),
                origin: identity.clone(),
                likeness: Likeness::Content(content),
                ..Step::default()
            });
            inputs.push(Input::File { path: path.clone(), digest: content });
            files.insert(identity, (path, content));
        }
        let settings = [("SQL runner", RUNNER_VERSION), ("SQL encoding", script.encoding.name())];
        let settings = settings.into_iter().map(|(name, value)| (name.into(), value.into())).collect();
        Ok(Self { name, script, plan: Plan { settings, steps, inputs, ..Plan::default() }.into(), files: files.into() })
    }
}

impl Tool for SqlFiles {
    fn name(&self) -> String {
        self.name.clone()
    }

    fn plan(&mut self) -> Result<(Plan, Box<dyn Runner>)> {
        Ok((Plan::clone(&self.plan), Box::new(self.clone())))
    }

    fn holds(&self, input: &Input) -> bool {
        match input {
            Input::ScriptVariable { name, .. } => self.script.observe_variable(name) == *input,
            other => other.holds(&self.script.host),
        }
    }

    /// What is wrong with a file is reported when it runs.
    fn clock_readers(&self, plan: &Plan) -> Vec<bool> {
        let mut forecast = Forecast::default();
        let outline = |step: &Step| self.script.outline(&self.files.get(&step.identity)?.0).ok();
        plan.steps.iter().map(|step| forecast.step(&outline(step).unwrap_or_default()).may_read_clock()).collect()
    }

    fn find_secrets(&self, reads: &[Input]) -> bool {
        let Script { host, variables, .. } = &self.script;
        let parameter = |read: &Input| {
            let (name, value) = match read {
                Input::ScriptVariable { name, .. } => (name, variables.get(name)?.as_str()),
                Input::Variable { name, .. } => (name, host.environment.text(name)?),
                _ => return None,
            };
            Some(Parameter { name: name.clone(), value: value.into() })
        };
        host.find_secrets(reads.iter().filter_map(parameter).collect())
    }
}

impl Runner for SqlFiles {
    fn run(&mut self, step: &Step, server: &ConnectionInfo) -> Result<Applied> {
        let unplanned = || Error::Drift(format!("{} is none of the stage's files", step.identity));
        let (path, digest) = self.files.get(&step.identity).cloned().ok_or_else(unplanned)?;
        let mut report = Report::default();
        let connection = self.script.run(&path, server, &mut report);
        // An error may quote them.
        let uses_secret = self.find_secrets(&report.reads);
        let connection = Some(connection.map_err(|error| failure(&error, step))?);
        let own = Input::File { path, digest };
        if let Some(changed) = report.reads.iter().chain([&own]).find(|read| !self.holds(read)) {
            return Err(Error::Drift(format!("{} changed while it was being run", changed.subject())));
        }
        let inputs = FurtherInputs { reads: Some(report.reads).filter(|reads| !reads.is_empty()), unrepeatable: None };
        Ok(Applied { inputs, sent: report.sent, uses_secret, connection, ..Applied::default() })
    }
}

fn failure(error: &crate::Error, step: &Step) -> Error {
    let sql_state = match &*error.kind {
        ErrorKind::Server(pg_runtime::Error::Cancelled(cancelled)) => return (*cancelled).into(),
        ErrorKind::Encoding(_) => {
            let hint = "Name its encoding with --sql-encoding, as in --sql-encoding windows-1252.";
            return Error::usage(error.to_string(), hint);
        }
        ErrorKind::ZeroByte => {
            return Error::usage(error.to_string(), "Save it as UTF-8, or name it with --sql-encoding utf-16le.");
        }
        ErrorKind::Server(cause) => cause.sql_state().map(Into::into),
        _ => None,
    };
    let (file, line) = (error.file.display().to_string(), error.line);
    let failure = StepFailure::new(step, format!("{file}:{line}"), error.kind.to_string());
    Box::new(StepFailure { file, line: Some(line), sql_state, ..failure }).into()
}
