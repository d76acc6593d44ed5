//! How a server is to be started and stopped.

use std::io;
use std::path::{Path, PathBuf};

use crate::{Account, data_folder};

const COMMON_SETTINGS: [&str; 2] = ["logging_collector=off", "log_destination=stderr"];
/// For a copy that can be made again. A state is synced when it is captured.
const DISPOSABLE_SETTINGS: [&str; 4] = ["fsync=off", "full_page_writes=off", "wal_init_zero=off", "wal_recycle=off"];
/// A crash loses no commit that was acknowledged, since `synchronous_commit` is on unless the user turns it off.
const DURABLE_SETTINGS: [&str; 2] = ["fsync=on", "full_page_writes=on"];
/// Nothing but the build's own session may write while a snapshot is taken. The counts of calls tell which
/// functions a step has run.
const BUILD_SETTINGS: [&str; 5] = [
    "autovacuum=off",
    "bgwriter_lru_maxpages=0",
    "log_checkpoints=off",
    "restart_after_crash=off",
    "track_functions=all",
];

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
    /// The path of the cluster, if it is on a mount that the server folder does not show.
    pub data: Option<PathBuf>,
    pub network: Option<Network>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ServerKind {
    /// Serves one build. A local one dies with the thread that started it.
    Build,
    /// Serves the user, and outlives this process once it is released.
    Instance,
}

/// A Docker network on which other containers reach the server.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Network {
    pub name: String,
    pub alias: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Shutdown {
    /// Ends the sessions and writes everything out.
    Clean,
    /// For a cluster that is about to be deleted.
    Immediate,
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
        let build_settings = if self.kind == ServerKind::Build { &BUILD_SETTINGS[..] } else { &[] };
        let durability_settings = if self.durable { &DURABLE_SETTINGS[..] } else { &DISPOSABLE_SETTINGS };
        COMMON_SETTINGS.iter().chain(durability_settings).chain(build_settings).flat_map(|setting| ["-c", setting])
    }

    /// Removes an earlier server's pid file and sockets, and allows password logins from `client_addresses`.
    /// Whoever can reach the server's socket owns its files anyway.
    pub(crate) fn prepare_files(&self, data: &Path, client_addresses: &str) -> io::Result<()> {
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
        fs_err::write(&rules, format!("local all all trust\nhost all,replication all {client_addresses} {method}\n"))?;
        Account::chown_to_server_account(&rules)
    }
}
