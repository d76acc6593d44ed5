//! A running server, and what every way of starting one has in common.

use std::io;
use std::path::{Path, PathBuf};

use crate::connection::Transport;
use crate::docker::Container;
use crate::local::Postmaster;
use crate::{Account, ConnectionInfo, Network, Result, Shutdown, data_folder};

const SETTINGS: [&str; 2] = ["logging_collector=off", "log_destination=stderr"];
/// For a copy that can be made again. A state is synced when it is captured.
const DISPOSABLE_SETTINGS: [&str; 4] = ["fsync=off", "full_page_writes=off", "wal_init_zero=off", "wal_recycle=off"];
/// A crash leaves a sound database. It may lose the commits of three times the WAL writer's delay, which is 200 ms by
/// default.
const DURABLE_SETTINGS: [&str; 4] =
    ["fsync=on", "full_page_writes=on", "synchronous_commit=off", "wal_writer_delay=1ms"];
/// Nothing but the build's own session may write while a snapshot is taken. The counts of calls tell which
/// functions a step has run.
const BUILD_SETTINGS: [&str; 5] = [
    "autovacuum=off",
    "bgwriter_lru_maxpages=0",
    "log_checkpoints=off",
    "restart_after_crash=off",
    "track_functions=all",
];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ServerKind {
    /// Serves one build. A local one dies with the thread that started it.
    Build,
    /// Serves the user, and outlives this process once it is released.
    Instance,
}

#[derive(Clone, Debug)]
pub struct ServerOptions {
    pub kind: ServerKind,
    pub database: String,
    pub username: String,
    pub password: String,
    /// Whether the cluster has that password already.
    pub has_password: bool,
    /// Whether the data must survive a power cut.
    pub durable: bool,
    /// Any free one by default.
    pub port: Option<u16>,
    /// The way to the cluster, if it is on a mount that the server folder does not show.
    pub data: Option<PathBuf>,
    pub network: Option<Network>,
}

/// Where a server listens, on the loopback address, and who may log in.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Endpoint {
    pub port: u16,
    pub database: String,
    pub username: String,
    pub password: String,
}

/// A running server, which is stopped when this is dropped.
pub struct Server {
    pub connection: ConnectionInfo,
    /// Taken when the server is shut down or released.
    process: Option<Process>,
}

pub(crate) enum Process {
    Local(Postmaster),
    Docker(Container),
}

impl ServerOptions {
    /// With a random password.
    pub fn new(kind: ServerKind, database: &str, username: &str) -> Self {
        let password = uuid::Uuid::new_v4().simple().to_string();
        Self {
            kind,
            database: database.into(),
            username: username.into(),
            password,
            has_password: false,
            durable: false,
            port: None,
            data: None,
            network: None,
        }
    }

    pub(crate) fn data(&self, folder: &Path) -> PathBuf {
        self.data.clone().unwrap_or_else(|| data_folder(folder))
    }

    pub(crate) fn settings(&self) -> impl Iterator<Item = &'static str> {
        let own = if self.kind == ServerKind::Build { &BUILD_SETTINGS[..] } else { &[] };
        let safety = if self.durable { &DURABLE_SETTINGS } else { &DISPOSABLE_SETTINGS };
        SETTINGS.iter().chain(safety).chain(own).flat_map(|setting| ["-c", setting])
    }

    /// Clears away what an earlier server left, and lets in those who come from `clients` with a password.
    /// Whoever can reach the server's socket owns its files anyway.
    pub(crate) fn prepare_files(&self, data: &Path, clients: &str) -> io::Result<()> {
        for entry in fs_err::read_dir(data)? {
            let entry = entry?;
            // The process that these name may be another program by now.
            if entry.file_name().to_str().is_some_and(|name| name == "postmaster.pid" || name.starts_with(".s.PGSQL."))
            {
                fs_err::remove_file(entry.path())?;
            }
        }
        // A build's password is used once, and SCRAM is slow in a JVM that has just started.
        // `md5` means SCRAM for each role whose password is stored that way.
        let method = if self.kind == ServerKind::Build { "password" } else { "md5" };
        let rules = data.join("pg_hba.conf");
        fs_err::write(&rules, format!("local all all trust\nhost all,replication all {clients} {method}\n"))?;
        Account::give(&rules)
    }
}

/// The number before the first dot of a version.
pub fn major(version: &str) -> u32 {
    version.split(|c: char| !c.is_ascii_digit()).next().and_then(|major| major.parse().ok()).unwrap_or(0)
}

/// The version in a text such as `postgres (PostgreSQL) 17.2 (Debian 17.2-1)`.
pub(crate) fn version_in(text: &str) -> Option<String> {
    let word = text.split_whitespace().find(|word| word.starts_with(|c: char| c.is_ascii_digit()))?;
    Some(word.chars().take_while(|c| c.is_ascii_alphanumeric() || *c == '.').collect())
}

pub(crate) fn pid_file(data: &Path) -> Vec<String> {
    let text = fs_err::read(data.join("postmaster.pid")).unwrap_or_default();
    String::from_utf8_lossy(&text).lines().map(|line| line.trim().to_owned()).collect()
}

/// Whether the server takes connections by TCP, which the one that runs an image's init scripts never does.
pub(crate) fn is_ready(data: &Path) -> bool {
    matches!(&pid_file(data)[..], [_, _, _, _, _, address, _, status, ..] if !address.is_empty() && status == "ready")
}

impl Server {
    pub(crate) fn new(
        process: Process,
        transport: Transport,
        version: &str,
        port: u16,
        options: &ServerOptions,
    ) -> Self {
        let ServerOptions { database, username, password, .. } = options.clone();
        let endpoint = Endpoint { port, database, username, password };
        Self { connection: ConnectionInfo { endpoint, version: version.into(), transport }, process: Some(process) }
    }

    pub(crate) fn process(&mut self) -> Option<&mut Process> {
        self.process.as_mut()
    }

    /// Whether it has logged a lack of space. A client may see only a lost connection, or tolerate the error.
    pub fn ran_out_of_space(&mut self) -> bool {
        self.process.as_mut().is_some_and(|process| match process {
            Process::Local(postmaster) => postmaster.ran_out_of_space(),
            Process::Docker(container) => {
                container.log(None).iter().any(|line| crate::error::is_error_about_space(line))
            }
        })
    }

    pub fn shut_down(mut self) -> Result<()> {
        self.stop(Shutdown::Clean)
    }

    /// Leaves the server running.
    pub fn detach(mut self) -> Endpoint {
        if let Some(Process::Local(postmaster)) = self.process.take() {
            postmaster.detach();
        }
        self.connection.endpoint.clone()
    }

    fn stop(&mut self, shutdown: Shutdown) -> Result<()> {
        match self.process.take() {
            Some(Process::Local(postmaster)) => postmaster.stop(shutdown),
            Some(Process::Docker(container)) => container.stop(shutdown),
            None => Ok(()),
        }
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.stop(Shutdown::Immediate).ok();
    }
}
