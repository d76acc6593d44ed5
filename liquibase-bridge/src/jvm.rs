//! One run of Liquibase, driven a step at a time.

use std::path::PathBuf;
use std::time::Duration;

use answers::Input;
use host::{Digest, Host};
use pg_runtime::{Address, ConnectionInfo};
use sql_effects::{Footprint, Forecast, JavaEffects, Row};
use stage::{Applied, FurtherInputs, Plan, Probe, Target};

use crate::class_path::path_arguments;
use crate::connection::JvmConnection;
use crate::launch::Launch;
use crate::logged_input::{self, LoggedInput};
use crate::parameters::UsedParameters;
use crate::plan::UNSELECTED_CONTEXTS;
use crate::reencoded_defaults::ReencodedDefaults;
use crate::resource_copy::ResourceCopy;
use crate::structured_log::{Entry, LoggedFurtherInputs, expect_entry};
use crate::update_summary::UpdateSummary;
use crate::{
    Application, Connection, Defaults, DriverProperties, Error, Failure, FailureKind, Invocation, Liquibase,
    ResidentJvms, Result, target_of,
};

/// One request to a JVM that runs the bridge. It ends when this is dropped, or when this process dies.
pub(crate) struct Jvm {
    liquibase: Liquibase,
    launch: Launch,
    pub(crate) connection: JvmConnection,
    /// The commands that open the request. They are sent again if a resident JVM has to be replaced.
    opening_commands: Vec<BridgeCommand>,
    /// What this side has observed on Liquibase's behalf.
    launch_inputs: Vec<Input>,
    reencoded_defaults: Option<ReencodedDefaults>,
    resources: Option<ResourceCopy>,
    parameters: UsedParameters,
    /// For the command line it is as far as this side can read it, until the JVM has reported its target.
    session: Connection,
    /// The role that Liquibase is to act as, if the server has it.
    pub(crate) login: Option<String>,
    /// The server that it was asked to plan on.
    planning_server: Option<ConnectionInfo>,
    /// A failure ends the update, unless a check has left the step out.
    pub(crate) has_failed: bool,
    pub(crate) has_reported_target: bool,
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
    pub(crate) fn start(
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
        let mut launch_inputs = Vec::from_iter(launch.major.map(|major| Input::Java { major }));
        if invocation.has_argument_file(&host.environment) {
            launch_inputs.push(Input::Opaque { reason: "arguments come from an @file".into() });
        }
        let mut jvm = Self {
            liquibase: liquibase.clone(),
            launch,
            connection,
            opening_commands: Vec::new(),
            launch_inputs,
            reencoded_defaults: None,
            resources: None,
            parameters: UsedParameters::default(),
            session: Connection::default(),
            login: None,
            planning_server: None,
            has_failed: false,
            has_reported_target: false,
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
        self.session = application.connection.clone();
        Ok(())
    }

    fn open_command_line(&mut self, is_whole: bool) -> Result<()> {
        let invocation = self.liquibase.translate_options(&self.launch.invocation)?;
        let defaults = Defaults::read(&invocation, &self.launch.host.environment)?;
        defaults.warn_of_non_ascii(&self.launch.host.events);
        self.session.properties = DriverProperties::of_url(&defaults.get("url").unwrap_or_default());
        let mut arguments = invocation.arguments();
        self.reencoded_defaults = ReencodedDefaults::of(&defaults)?;
        if let Some(reencoded_defaults) = &self.reencoded_defaults {
            let options = reencoded_defaults.apply(arguments.split_off(1));
            arguments.extend(options);
            self.launch_inputs.extend(reencoded_defaults.originals.iter().cloned());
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
        if let Some(server) = &self.planning_server {
            self.connection.send("connect", self.first_login_arguments(server));
        }
    }

    fn start_again(&mut self) -> Result<()> {
        self.connection = JvmConnection::spawn(&self.launch)?;
        self.has_failed = false;
        self.send_opening();
        Ok(())
    }

    /// The database and user that Liquibase is configured for, and what it read to find that out.
    pub(crate) fn target(&mut self) -> Result<(Target, Vec<Input>)> {
        loop {
            match self.receive() {
                Ok(Entry::Ready) => {}
                Ok(Entry::Target { url, username, inputs }) => {
                    let properties = DriverProperties::of_url(url.as_deref().unwrap_or_default());
                    if self.liquibase.application.is_none() && properties != self.session.properties {
                        // The URL comes from a place that only Liquibase reads.
                        self.session.properties = properties;
                        self.start_again()?;
                        continue;
                    }
                    let of_application = self.liquibase.application.as_ref().map(|application| application.target());
                    let target = of_application.unwrap_or_else(|| target_of(url.as_deref(), username.as_deref()));
                    self.has_reported_target = true;
                    return Ok((target, self.all_inputs(inputs)?));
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
    pub(crate) fn start_planning(&mut self, server: &ConnectionInfo) {
        self.connection.send("connect", self.first_login_arguments(server));
        self.planning_server = Some(server.clone());
    }

    /// Waits for the plan that [`Self::start_planning`] has asked for.
    pub(crate) fn plan(&mut self) -> Result<(Plan, UpdateSummary)> {
        let (mut steps, mut forecast, mut has_contexts) = (Vec::new(), Forecast::default(), false);
        loop {
            let EntryWithSql { entry, mut footprint, .. } = self.receive_with_sql()?;
            match entry {
                Entry::Planned { mut step, reads_clock_in_java, offset_seconds, class_with_state, .. } => {
                    footprint.note_java(JavaEffects {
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
                    has_contexts |= step.has_contexts;
                    steps.push(step.into_step(footprint, &mut forecast));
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
                    let plan = Plan {
                        settings: settings.into_iter().chain(self.session_facts()).collect(),
                        steps,
                        search_path,
                        inputs: self.all_inputs(inputs)?,
                        properties,
                        caveat: (has_contexts && !selects_contexts).then(|| UNSELECTED_CONTEXTS.into()),
                        is_whole,
                        history_table: Some(history_table),
                        other_steps: other_changesets.iter().map(ToString::to_string).collect(),
                        uses_secret: self.parameters.has_secret,
                        notes: serde_json::Value::Null,
                    };
                    return Ok((plan, summary));
                }
                other => return Err(other.unexpected()),
            }
        }
    }

    /// Lets the update command run as Liquibase has it, from start to end. This takes the place of planning.
    pub(crate) fn run_plain(mut self, server: &ConnectionInfo) -> stage::Result<()> {
        expect_entry!(self.exchange("plain", self.first_login_arguments(server))?, Entry::Finished => ())
    }

    /// Runs the next step, and returns once its history row is committed.
    pub(crate) fn step(&mut self, planned: &str) -> Result<Applied> {
        self.connection.send("step", Vec::new());
        let EntryWithSql { entry, footprint: sent, probes } = self.receive_with_sql()?;
        match entry {
            Entry::Applied { changeset, changeset_outcome, inputs, .. } if changeset.to_string() == planned => {
                Ok(Applied {
                    outcome: Some(changeset_outcome).filter(|outcome| outcome != "executed"),
                    inputs: self.further_inputs(inputs)?,
                    sent,
                    probes,
                    uses_secret: self.parameters.has_secret,
                    ..Applied::default()
                })
            }
            Entry::LeftOut { failure } => Err(Error::Failed(self.in_users_terms(*failure)?)),
            other => Err(other.unexpected()),
        }
    }

    /// Lets a JVM whose request has ended go on to write its archive.
    pub(crate) fn release(&mut self) {
        if self.launch.writes_archive() {
            self.connection.detach();
        }
    }

    pub(crate) fn further_inputs(&self, logged: LoggedFurtherInputs) -> Result<FurtherInputs> {
        let reads = logged.inputs.map(|inputs| self.inputs_of(inputs)).transpose()?;
        let unrepeatable =
            logged.unplanned_properties.first().map(|name| format!("it asked for the property {name} as it ran"));
        Ok(FurtherInputs { reads, unrepeatable })
    }

    fn all_inputs(&self, inputs: Vec<LoggedInput>) -> Result<Vec<Input>> {
        let mut all = self.inputs_of(inputs)?;
        let is_copy = |path: &PathBuf| {
            self.reencoded_defaults.as_ref().is_some_and(|reencoded_defaults| reencoded_defaults.contains(path))
        };
        all.retain(|input| !matches!(input, Input::File { path, .. } if is_copy(path)));
        Ok([self.launch_inputs.clone(), all].concat())
    }

    fn inputs_of(&self, inputs: Vec<LoggedInput>) -> Result<Vec<Input>> {
        let classes = inputs.iter().filter_map(|input| match input {
            LoggedInput::Class { name, .. } => Some(name.clone()),
            _ => None,
        });
        self.require_current(&classes.collect::<Vec<_>>())?;
        Ok(logged_input::to_inputs(inputs, self.resources.as_ref(), &self.liquibase, &self.launch.host)?)
    }

    fn require_current(&self, classes: &[String]) -> Result<()> {
        let application = self.liquibase.application.as_ref();
        application.map_or(Ok(()), |application| application.class_path.require_current(classes))
    }

    /// The URL's parameters override a driver properties file, which is meant for another server.
    pub(crate) fn login_arguments(&self, server: &ConnectionInfo) -> Vec<String> {
        let address = Address::of(&server.endpoint);
        let own = self.session.properties.as_parameters();
        let url = format!("{}?sslmode=disable&gssEncMode=disable{own}", address.jdbc_url_without_login());
        vec![url, address.username, address.password]
    }

    /// Later connections are given the state of the first, so only that one is set up.
    fn first_login_arguments(&self, server: &ConnectionInfo) -> Vec<String> {
        let login = self.login.clone().filter(|login| *login != server.endpoint.username);
        [self.login_arguments(server), vec![login.unwrap_or_default(), self.session.init_sql.clone()]].concat()
    }

    /// What has shaped the session, for the plan's settings.
    fn session_facts(&self) -> impl Iterator<Item = (String, String)> {
        let facts = [
            ("the connection's properties", self.session.properties.as_parameters()),
            ("the pool's init SQL", self.session.init_sql.clone()),
            ("Liquibase's login", self.login.clone().unwrap_or_default()),
        ];
        let given = facts.into_iter().filter(|(_, value)| !value.is_empty());
        given.map(|(name, value)| (name.into(), Digest::of(value.as_bytes()).to_string()))
    }

    pub(crate) fn exchange(&mut self, command: &str, arguments: Vec<String>) -> Result<Entry> {
        self.connection.send(command, arguments);
        self.receive()
    }

    /// The inner error is the server's reason for refusing the query.
    pub(crate) fn rows(&mut self, command: &str, arguments: Vec<String>) -> stage::Result<Result<Vec<Row>, String>> {
        expect_entry!(self.exchange(command, arguments)?, Entry::Rows { rows, error } => error.map_or(Ok(rows), Err))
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
        self.require_current(&failure.classes)?;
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
