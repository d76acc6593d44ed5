//! One run of Liquibase, driven a step at a time.

use std::path::PathBuf;
use std::time::Duration;

use answers::Input;
use host::Host;
use sql_effects::{Footprint, JavaEffects, Row};

use crate::class_path::path_arguments;
use crate::connection::JvmConnection;
use crate::launch::Launch;
use crate::logged_input::{self, LoggedInput};
use crate::parameters::UsedParameters;
use crate::reencoded_defaults::ReencodedDefaults;
use crate::resource_copy::ResourceCopy;
use crate::structured_log::{Entry, LoggedFurtherInputs};
use crate::{
    Application, Applied, Defaults, Error, Failure, FailureKind, FurtherInputs, Inspection, Invocation, Liquibase,
    Plan, PlannedStep, Probe, ResidentJvms, Result, Target,
};

/// One request to a JVM that runs the bridge. It ends when this is dropped, or when this process dies.
pub struct Jvm {
    liquibase: Liquibase,
    launch: Launch,
    connection: JvmConnection,
    /// The commands that open the request. They are sent again if a resident JVM has to be replaced.
    opening_commands: Vec<BridgeCommand>,
    /// What this side has observed on Liquibase's behalf.
    observations: Vec<Input>,
    reencoded_defaults: Option<ReencodedDefaults>,
    resources: Option<ResourceCopy>,
    parameters: UsedParameters,
    has_failed: bool,
}

#[derive(Clone, Debug)]
pub struct Login {
    pub url: String,
    pub username: String,
    pub password: String,
}

struct BridgeCommand {
    name: &'static str,
    arguments: Vec<String>,
}

/// A log entry, with the footprint of the SQL and the probes that came before it.
struct EntryWithSql {
    entry: Entry,
    footprint: Footprint,
    probes: Vec<Probe>,
}

impl Jvm {
    /// Starts a JVM or connects to a resident one, and returns at once. [`Self::target`] comes next.
    pub fn start(
        liquibase: &Liquibase,
        invocation: &Invocation,
        host: &Host,
        resident_jvms: Option<&ResidentJvms>,
    ) -> Result<Self> {
        let launch = Launch::new(liquibase, invocation, host)?;
        let is_whole = liquibase.must_run_whole()?;
        let resident_jvms = resident_jvms.filter(|_| !is_whole);
        let resident = resident_jvms
            .and_then(|resident_jvms| JvmConnection::resident(resident_jvms.try_lock(&launch)?, &launch).ok());
        let connection = resident.map_or_else(|| JvmConnection::spawn(&launch), Ok)?;
        let mut observations = Vec::from_iter(launch.major.map(|major| Input::Java { major }));
        if invocation.has_argument_file(&host.environment) {
            observations.push(Input::Opaque { reason: "arguments come from an @file".into() });
        }
        let liquibase = liquibase.clone();
        let opening_commands = Vec::new();
        let mut jvm = Self {
            liquibase,
            launch,
            connection,
            opening_commands,
            observations,
            reencoded_defaults: None,
            resources: None,
            parameters: UsedParameters::default(),
            has_failed: false,
        };
        match jvm.liquibase.application.clone() {
            Some(application) => jvm.open_application(&application, is_whole)?,
            None => jvm.open_command_line(is_whole)?,
        }
        jvm.send_opening();
        Ok(jvm)
    }

    fn open_application(&mut self, application: &Application, is_whole: bool) -> Result<()> {
        let resources = ResourceCopy::new(&*application.class_path.files, &self.launch.host)?;
        let mut arguments = application.bridge_arguments(&self.launch.invocation.limit);
        arguments.push(format!("whole={is_whole}"));
        self.opening_commands = vec![
            BridgeCommand { name: "load", arguments: application.class_path.bridge_arguments(&resources.folders) },
            BridgeCommand { name: "application", arguments },
        ];
        self.resources = Some(resources);
        Ok(())
    }

    fn open_command_line(&mut self, is_whole: bool) -> Result<()> {
        let invocation = self.liquibase.translate_options(&self.launch.invocation)?;
        let defaults = Defaults::read(&invocation, &self.launch.host.environment)?;
        defaults.warn_of_non_ascii(&self.launch.host.events);
        let mut arguments = invocation.arguments();
        self.reencoded_defaults = ReencodedDefaults::of(&defaults)?;
        if let Some(reencoded_defaults) = &self.reencoded_defaults {
            let options = reencoded_defaults.apply(arguments.split_off(1));
            arguments.extend(options);
            self.observations.extend(reencoded_defaults.originals.iter().cloned());
        }
        arguments.insert(0, if is_whole { "whole" } else { "steps" }.into());
        // These versions' launchers differ, and some have none.
        if is_whole {
            self.opening_commands
                .push(BridgeCommand { name: "load", arguments: path_arguments("jar", &self.liquibase.jars()) });
        }
        self.opening_commands.push(BridgeCommand { name: "start", arguments });
        Ok(())
    }

    fn send_opening(&mut self) {
        for command in &self.opening_commands {
            self.connection.send(command.name, command.arguments.clone());
        }
    }

    fn start_again(&mut self) -> Result<()> {
        self.connection = JvmConnection::spawn(&self.launch)?;
        self.has_failed = false;
        self.send_opening();
        Ok(())
    }

    /// The database and user that Liquibase is configured for, and what it read to find that out.
    pub fn target(&mut self) -> Result<(Target, Vec<Input>)> {
        loop {
            match self.receive() {
                Ok(Entry::Ready) => {}
                Ok(Entry::Target { url, username, inputs }) => {
                    let of_application = self.liquibase.application.as_ref().map(|application| application.target());
                    let target = of_application.unwrap_or_else(|| Target::of(url.as_deref(), username.as_deref()));
                    return Ok((target, self.all_observations(inputs)?));
                }
                // The resident JVM may be out of date. If the request is at fault, a new JVM fails too.
                Err(Error::Failed(_) | Error::Died { .. } | Error::Io(_)) if self.connection.is_resident() => {
                    self.start_again()?;
                }
                // With some of the user's options Java cannot write an archive, and refuses to start if asked to.
                Err(Error::Died { .. }) if self.launch.writes_archive() => {
                    self.launch.do_without_archive();
                    self.start_again()?;
                }
                Ok(Entry::Finished) => return Err(Error::SwitchedOff),
                other => return Err(other?.unexpected()),
            }
        }
    }

    /// Has Liquibase parse and validate the changelog against a server, where it also makes its two tables. This
    /// returns at once, and may come before [`Self::target`].
    pub fn start_planning(&mut self, login: &Login) {
        let arguments = self.login_arguments(login);
        self.send("connect", arguments.clone());
        self.opening_commands.push(BridgeCommand { name: "connect", arguments });
    }

    /// Waits for the plan that [`Self::start_planning`] has asked for. Its steps go to `add_step` one by one,
    /// since all their footprints together would take much memory.
    pub fn plan(&mut self, mut add_step: impl FnMut(PlannedStep)) -> Result<Plan> {
        loop {
            let EntryWithSql { entry, footprint, .. } = self.receive_with_sql()?;
            match entry {
                Entry::Planned { mut step, reads_clock_in_java, offset_seconds, class_with_state, .. } => {
                    step.footprint = footprint;
                    step.footprint.note_java(JavaEffects {
                        runs_user_code: step.runs_user_code,
                        reads_clock: reads_clock_in_java,
                        offset: offset_seconds.map(Duration::from_secs),
                        class_with_state,
                    });
                    for file in &mut step.files {
                        if let Some(name) = self.resources.as_ref().and_then(|copy| copy.name_of(file)) {
                            *file = name.into();
                        }
                    }
                    add_step(*step);
                }
                Entry::Plan {
                    settings,
                    search_path,
                    inputs,
                    properties,
                    selects_contexts,
                    is_whole,
                    history_table,
                    other_changesets,
                    summary,
                } => {
                    let files = self.liquibase.application.as_ref().map(|own| &*own.class_path.files);
                    self.parameters.judge_files(&inputs, self.resources.as_ref().zip(files), &self.launch.host);
                    let observations = self.all_observations(inputs)?;
                    return Ok(Plan {
                        uses_secret: self.parameters.has_secret,
                        settings,
                        search_path,
                        observations,
                        properties,
                        selects_contexts,
                        is_whole,
                        history_table,
                        other_changesets,
                        summary,
                    });
                }
                other => return Err(other.unexpected()),
            }
        }
    }

    /// Lets the update command run as Liquibase has it, from start to end. This takes the place of planning.
    pub fn run_plain(mut self, login: &Login) -> Result<()> {
        self.send("plain", self.login_arguments(login));
        match self.receive()? {
            Entry::Finished => Ok(()),
            other => Err(other.unexpected()),
        }
    }

    /// Starts at the first step, on the server that the plan was made against.
    pub fn begin(&mut self) -> Result<()> {
        self.send_and_await_ready("begin", Vec::new())
    }

    /// Resumes after `position` steps, on a server that holds them. `notes` are from that boundary's inspection.
    pub fn resume(&mut self, login: &Login, position: usize, notes: &str) -> Result<()> {
        self.send_and_await_ready(
            "resume",
            [self.login_arguments(login), vec![position.to_string(), notes.into()]].concat(),
        )
    }

    /// Continues where it was, after the server has been restarted.
    pub fn reconnect(&mut self, login: &Login, notes: &str) -> Result<()> {
        self.send_and_await_ready("reconnect", [self.login_arguments(login), vec![notes.into()]].concat())
    }

    /// Runs the next step, and returns once its history row is committed.
    pub fn step(&mut self, planned: &str) -> Result<Applied> {
        self.send("step", Vec::new());
        let EntryWithSql { entry, footprint: sent, probes } = self.receive_with_sql()?;
        match entry {
            Entry::Applied { changeset, changeset_outcome, inputs, .. } if changeset.to_string() == planned => {
                Ok(Applied {
                    outcome: changeset_outcome,
                    inputs: self.further_inputs(inputs)?,
                    sent,
                    probes,
                    uses_secret: self.parameters.has_secret,
                })
            }
            Entry::LeftOut { failure } => Err(Error::Failed(self.in_users_terms(*failure)?)),
            other => Err(other.unexpected()),
        }
    }

    /// Whether Liquibase still takes commands. A failure ends the update, unless a check has left the step out.
    pub fn can_go_on(&self) -> bool {
        !self.has_failed
    }

    /// Runs a query in Liquibase's session. The inner error is the server's reason for refusing it.
    pub fn query(&mut self, query: &str, parameters: &[&str]) -> Result<Result<Vec<Row>, String>> {
        self.send("query", [query].iter().chain(parameters).map(ToString::to_string).collect());
        self.receive_rows()
    }

    /// The values of these custom settings go into the notes, as do those that earlier calls have named.
    pub fn inspect(&mut self, custom_settings: Vec<String>) -> Result<Inspection> {
        self.send("inspect", custom_settings);
        match self.receive()? {
            Entry::Inspected(inspection) => Ok(inspection),
            other => Err(other.unexpected()),
        }
    }

    /// Releases the changelog lock and has the server write everything out. Returns whether that could be done.
    pub fn begin_capture(&mut self) -> Result<bool> {
        match self.exchange("seal")? {
            Entry::Sealed { done } => Ok(done),
            other => Err(other.unexpected()),
        }
    }

    /// Takes the lock again. Returns whether the server wrote nothing while it was sealed.
    pub fn end_capture(&mut self) -> Result<bool> {
        match self.exchange("unseal")? {
            Entry::Unsealed { quiet } => Ok(quiet),
            other => Err(other.unexpected()),
        }
    }

    /// Ends the update as Liquibase does, after the last step.
    pub fn finish(mut self) -> Result<()> {
        match self.exchange("finish")? {
            Entry::Finished => {
                if self.launch.writes_archive() {
                    self.connection.detach();
                }
                Ok(())
            }
            other => Err(other.unexpected()),
        }
    }

    pub(crate) fn further_inputs(&self, logged: LoggedFurtherInputs) -> Result<FurtherInputs> {
        let reads = logged.inputs.map(|inputs| self.observations_of(inputs)).transpose()?;
        let unrepeatable =
            logged.unplanned_properties.first().map(|name| format!("it asked for the property {name} as it ran"));
        Ok(FurtherInputs { reads, unrepeatable })
    }

    fn all_observations(&self, inputs: Vec<LoggedInput>) -> Result<Vec<Input>> {
        let mut observations = self.observations_of(inputs)?;
        let is_copy = |path: &PathBuf| {
            self.reencoded_defaults.as_ref().is_some_and(|reencoded_defaults| reencoded_defaults.contains(path))
        };
        observations.retain(|observation| !matches!(observation, Input::File { path, .. } if is_copy(path)));
        Ok([self.observations.clone(), observations].concat())
    }

    fn observations_of(&self, inputs: Vec<LoggedInput>) -> Result<Vec<Input>> {
        let classes = inputs.iter().filter_map(|input| match input {
            LoggedInput::Class { name, .. } => Some(name.clone()),
            _ => None,
        });
        self.require_compiled(&classes.collect::<Vec<_>>())?;
        Ok(logged_input::to_observations(inputs, self.resources.as_ref(), &self.liquibase, &self.launch.host)?)
    }

    fn require_compiled(&self, classes: &[String]) -> Result<()> {
        let application = self.liquibase.application.as_ref();
        application.map_or(Ok(()), |application| application.class_path.require_compiled(classes))
    }

    /// The URL has parameters already, and gets the application's too.
    pub(crate) fn login_arguments(&self, login: &Login) -> Vec<String> {
        let url_parameters = self.liquibase.application.as_ref().map(|application| application.url_parameters());
        vec![login.url.clone() + &url_parameters.unwrap_or_default(), login.username.clone(), login.password.clone()]
    }

    fn send_and_await_ready(&mut self, command: &str, arguments: Vec<String>) -> Result<()> {
        self.send(command, arguments);
        match self.receive()? {
            Entry::Ready => Ok(()),
            other => Err(other.unexpected()),
        }
    }

    pub(crate) fn exchange(&mut self, command: &str) -> Result<Entry> {
        self.send(command, Vec::new());
        self.receive()
    }

    pub(crate) fn send(&mut self, command: &str, arguments: Vec<String>) {
        self.connection.send(command, arguments);
    }

    pub(crate) fn tell(&mut self, command: &str, arguments: Vec<String>) {
        self.connection.tell(command, arguments);
    }

    pub(crate) fn receive_rows(&mut self) -> Result<Result<Vec<Row>, String>> {
        match self.receive()? {
            Entry::Rows { rows, error } => Ok(error.map_or(Ok(rows), Err)),
            other => Err(other.unexpected()),
        }
    }

    fn receive_with_sql(&mut self) -> Result<EntryWithSql> {
        let mut footprint = Footprint::default();
        let mut unfinished = String::new();
        let mut probes = Vec::new();
        loop {
            let entry = self.receive()?;
            if let Entry::Sql { sql } | Entry::Planned { sql, .. } | Entry::Applied { sql, .. } = &entry {
                for piece in sql.split_inclusive('\0') {
                    unfinished += piece;
                    if let Some(text) = unfinished.strip_suffix('\0') {
                        match text.strip_prefix('\u{1}') {
                            Some(statement) => footprint.read_without_rows(statement),
                            None => footprint.read(text),
                        }
                        unfinished.clear();
                    }
                }
            }
            match entry {
                Entry::Sql { .. } => {}
                Entry::Probed(probe) => probes.push(probe),
                entry => return Ok(EntryWithSql { entry, footprint, probes }),
            }
        }
    }

    pub(crate) fn receive(&mut self) -> Result<Entry> {
        let entry = loop {
            match self.connection.receive(&self.launch.host.cancel)? {
                Entry::Parameter { parameter, is_given } => self.parameters.add(parameter, is_given),
                other => break other,
            }
        };
        self.parameters.judge_given(&self.launch.host);
        let Entry::Failed(failure) = entry else { return Ok(entry) };
        self.has_failed = true;
        Err(Error::Failed(self.in_users_terms(*failure)?))
    }

    /// Gives a failure the names of the project's own files. The error is for a cause outside the changelog.
    pub(crate) fn in_users_terms(&self, mut failure: Failure) -> Result<Box<Failure>> {
        self.require_compiled(&failure.classes)?;
        if let Some((copy, application)) = self.resources.as_ref().zip(self.liquibase.application.as_ref()) {
            failure = copy.with_class_path_names(failure);
            let source = |file: &PathBuf| application.class_path.files.source_of(file.to_str()?);
            failure.last_file = failure.last_file.map(|file| source(&file).unwrap_or(file));
        }
        match failure.kind() {
            FailureKind::Unsupported => Err(self.liquibase.unsupported(&failure.summary())),
            _ => Ok(Box::new(failure)),
        }
    }
}
