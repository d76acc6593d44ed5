//! What teams do without pgstrata, given the same advantages: no `fsync`, small WAL segments and no containers.

use std::process::{Command, Stdio};
use std::time::Instant;

use liquibase_bridge::{Invocation, PlainCommand};
use pg_runtime::{Client, Cluster, Endpoint, Runtime, Server, ServerKind, ServerOptions};
use tempfile::TempDir;

use crate::error::Result;
use crate::memory;
use crate::project::Project;
use crate::sample::{Sample, time_to_first_query};
use crate::scenario::Scenario;
use crate::tools::Tools;

const NAME: &str = "postgres";
const GLOBAL_OPTIONS: [&str; 4] = ["--search-path", "--defaults-file", "--classpath", "--liquibase-schema-name"];

pub(crate) struct Baseline<'a> {
    project: &'a Project,
    tools: &'a Tools,
    runtime: Runtime,
    options: ServerOptions,
    /// What `plain` has made last.
    migrated: Option<TempDir>,
    pub(crate) changesets: u32,
}

struct RunningCluster {
    folder: TempDir,
    server: Server,
}

impl<'a> Baseline<'a> {
    pub(crate) fn new(project: &'a Project, tools: &'a Tools) -> Self {
        let runtime = Runtime::Local(tools.programs.clone());
        let options = ServerOptions::new(ServerKind::Instance, NAME, NAME);
        Self { project, tools, runtime, options, migrated: None, changesets: 0 }
    }

    pub(crate) fn time(&mut self, scenario: Scenario) -> Result<Sample> {
        let time = match scenario {
            Scenario::Plain => return self.plain(),
            Scenario::Dump => self.dump()?,
            Scenario::Template => self.templates(2)?[1],
            _ => {
                let start = Instant::now();
                let server = self.start_migrated()?;
                let time = time_to_first_query(&server.connection.endpoint, start)?;
                server.shut_down()?;
                time
            }
        };
        Ok(Sample { time, ..Sample::default() })
    }

    /// Makes so many copies in a row. Each is dropped again, outside its time.
    pub(crate) fn templates(&self, count: usize) -> Result<Vec<std::time::Duration>> {
        let server = self.start_migrated()?;
        let at = |database: &str| Endpoint { database: database.into(), ..server.connection.endpoint.clone() };
        let admin = Client::connect(&at("template1"))?;
        let copy = |_| {
            let start = Instant::now();
            admin.execute("CREATE DATABASE copy TEMPLATE postgres")?;
            let time = time_to_first_query(&at("copy"), start)?;
            admin.execute("DROP DATABASE copy")?;
            Ok(time)
        };
        let times = (0..count).map(copy).collect();
        server.shut_down()?;
        times
    }

    fn plain(&mut self) -> Result<Sample> {
        self.migrated = None;
        let start = Instant::now();
        let RunningCluster { folder, server } = self.new_cluster()?;
        let Endpoint { port, password, .. } = &server.connection.endpoint;
        let is_global = |word: &String| GLOBAL_OPTIONS.iter().any(|option| word.starts_with(option));
        let (mut arguments, command_arguments): (Vec<_>, Vec<_>) =
            self.project.arguments.iter().cloned().partition(is_global);
        arguments.extend(["update".into(), format!("--url=jdbc:postgresql://127.0.0.1:{port}/{NAME}")]);
        arguments.extend(command_arguments.into_iter().chain([format!("--password={password}")]));
        let mut plain = PlainCommand::new(&self.tools.liquibase, arguments, &Invocation::default(), &self.tools.host)?;
        let memory = memory::run(plain.command.current_dir(&self.project.folder))?.memory;
        let time = time_to_first_query(&server.connection.endpoint, start)?;
        self.changesets =
            Client::connect(&server.connection.endpoint)?.query("SELECT FROM databasechangelog")?.len().try_into()?;
        server.shut_down()?;
        self.migrated = Some(folder);
        Ok(Sample { time, memory, stored_bytes: None })
    }

    fn dump(&self) -> Result<std::time::Duration> {
        let dump = tempfile::NamedTempFile::new()?;
        let migrated = self.start_migrated()?;
        memory::run(client("pg_dump", &migrated).arg("--file").arg(dump.path()))?;
        migrated.shut_down()?;
        let start = Instant::now();
        let RunningCluster { folder: _folder, server } = self.new_cluster()?;
        memory::run(client("psql", &server).args(["-X", "-q", "-v", "ON_ERROR_STOP=1", "-f"]).arg(dump.path()))?;
        let time = time_to_first_query(&server.connection.endpoint, start);
        drop(server);
        time
    }

    fn new_cluster(&self) -> Result<RunningCluster> {
        let folder = tempfile::tempdir()?;
        let cluster = Cluster {
            database: NAME.into(),
            username: NAME.into(),
            encoding: "UTF8".into(),
            locale: "C.UTF-8".into(),
            ..Cluster::default()
        };
        self.runtime.create_cluster(folder.path(), &cluster, &self.tools.host)?;
        let server = self.runtime.start(folder.path(), &self.options, &self.tools.host)?;
        Ok(RunningCluster { folder, server })
    }

    pub(crate) fn start_migrated(&self) -> Result<Server> {
        let options = ServerOptions { has_password: true, ..self.options.clone() };
        Ok(self.runtime.start(self.migrated.as_ref().ok_or("plain has not run")?.path(), &options, &self.tools.host)?)
    }
}

fn client(program: &str, server: &Server) -> Command {
    let mut command = Command::new(program);
    let Endpoint { port, password, .. } = &server.connection.endpoint;
    command
        .args(["-h", "127.0.0.1", "-U", NAME, "-p", &port.to_string()])
        .env("PGPASSWORD", password)
        .stdin(Stdio::null());
    command
}
