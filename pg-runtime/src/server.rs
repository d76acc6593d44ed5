//! Starting a server and letting its user in.

use std::io;
use std::net::{Ipv4Addr, TcpListener};
use std::path::{Path, PathBuf};
use std::process::Child;

use host::{Host, Lifetime};
use rustix::process::Signal;

use crate::log::Log;
use crate::process::{self, Launch};
use crate::{Client, Error, Programs, Result, Shutdown, data_folder, quote_identifier, quote_literal};

const PORT_ATTEMPTS: usize = 20;
/// The line of `postmaster.pid` that says whether the server takes connections.
const STATUS_LINE: usize = 7;
/// A server's own copy is disposable, and a state is synced when it is captured.
const SETTINGS: [&str; 9] = [
    "listen_addresses=127.0.0.1",
    "unix_socket_directories=.",
    "logging_collector=off",
    "log_destination=stderr",
    "fsync=off",
    "full_page_writes=off",
    "wal_init_zero=off",
    "wal_recycle=off",
    "restart_after_crash=off",
];
/// Nothing but the build's own session may write while a snapshot is taken.
const BUILD_SETTINGS: [&str; 3] = ["autovacuum=off", "bgwriter_lru_maxpages=0", "log_checkpoints=off"];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Duty {
    /// Serves one build, and dies with the thread that started it.
    Build,
    /// Serves the user, and outlives this process once it is released.
    Instance,
}

#[derive(Clone, Debug)]
pub struct ServerOptions {
    pub duty: Duty,
    pub database: String,
    pub username: String,
    pub password: String,
    /// Any free one by default.
    pub port: Option<u16>,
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
    pub endpoint: Endpoint,
    folder: PathBuf,
    major: u32,
    log: Log,
    child: Option<Child>,
}

impl ServerOptions {
    /// With a random password.
    pub fn new(duty: Duty, database: &str, username: &str) -> Self {
        let password = uuid::Uuid::new_v4().simple().to_string();
        Self { duty, database: database.into(), username: username.into(), password, port: None }
    }
}

impl Programs {
    /// Starts a server on the cluster in a server folder, and waits until its user can log in.
    pub fn start(&self, folder: &Path, options: &ServerOptions, host: &Host) -> Result<Server> {
        self.write_access_rules(folder, options.duty)?;
        let mut attempts = 1;
        let server = loop {
            let port = options.port.map_or_else(free_port, Ok)?;
            match self.start_on(port, folder, options, host) {
                // Another program can take the port between the probe and the server's own bind.
                Err(Error::PortTaken(_)) if options.port.is_none() && attempts < PORT_ATTEMPTS => attempts += 1,
                started => break started?,
            }
        };
        // Only the hash goes to the server, which may log its statements.
        let secret = postgres_protocol::password::scram_sha_256(options.password.as_bytes());
        let (username, secret) = (quote_identifier(&options.username), quote_literal(&secret));
        server.connect()?.execute(&format!("ALTER ROLE {username} PASSWORD {secret}"))?;
        Ok(server)
    }

    fn start_on(&self, port: u16, folder: &Path, options: &ServerOptions, host: &Host) -> Result<Server> {
        let launch = Launch::prepare(folder, self.account)?;
        // With the lock held no server runs here, whatever process these files may name by now.
        for entry in fs_err::read_dir(data_folder(folder))? {
            let entry = entry?;
            if entry.file_name().to_str().is_some_and(|name| name == "postmaster.pid" || name.starts_with(".s.PGSQL."))
            {
                fs_err::remove_file(entry.path())?;
            }
        }
        let mut command = self.command(&self.folder.join("postgres"), host);
        command.arg("-D").arg(&launch.data).args(["-p", &port.to_string(), "-c", &launch.mark]);
        let (lifetime, own_settings) = match options.duty {
            Duty::Build => (Lifetime::Tied(Signal::QUIT), &BUILD_SETTINGS[..]),
            Duty::Instance => (Lifetime::Independent, &["restart_after_crash=on"][..]),
        };
        command.args(SETTINGS.iter().chain(own_settings).flat_map(|setting| ["-c", setting]));
        let ServerOptions { database, username, password, .. } = options.clone();
        let endpoint = Endpoint { port, database, username, password };
        let log = if options.duty == Duty::Build { Log::in_memory() } else { Log::in_folder(folder) }?;
        let mut server = Server { endpoint, folder: folder.into(), major: self.major(), log, child: None };
        let child = server.child.insert(launch.spawn(&mut command, &server.log, lifetime)?);
        host.cancel.wait_for(|| {
            if child.try_wait()?.is_some() {
                let log = server.log.complaints();
                return Err(if log.contains("Address already in use") {
                    Error::PortTaken(port)
                } else {
                    Error::Start { log }
                });
            }
            Ok((process::pid_file_line(folder, STATUS_LINE).as_deref() == Some("ready")).then_some(()))
        })?;
        Ok(server)
    }

    /// The socket lies inside the cluster's folder, which only its owner can enter.
    fn write_access_rules(&self, folder: &Path, duty: Duty) -> io::Result<()> {
        // A build's password is used once, over loopback, and SCRAM is slow in a JVM that has just started.
        // `md5` means SCRAM for each role whose password is stored that way.
        let method = if duty == Duty::Build { "password" } else { "md5" };
        let path = data_folder(folder).join("pg_hba.conf");
        fs_err::write(&path, format!("local all all trust\nhost all,replication all 127.0.0.1/32 {method}\n"))?;
        self.account
            .map_or(Ok(()), |account| fs_err::os::unix::fs::chown(path, Some(account.user), Some(account.group)))
    }
}

impl Server {
    /// A session that is free of the settings which the migrations have stored.
    pub fn connect(&self) -> Result<Client> {
        let mut options = "-c role=none -c default_transaction_read_only=off -c statement_timeout=0".to_owned();
        if self.major >= 17 {
            options += " -c event_triggers=off";
        }
        Client::through_socket(&data_folder(&self.folder), &self.endpoint, &options)
    }

    /// Whether it has logged a lack of space. A client may see only a lost connection, or tolerate the error.
    pub fn ran_out_of_space(&mut self) -> bool {
        self.log.tells_of_no_space()
    }

    pub fn shut_down(mut self) -> Result<()> {
        process::stop(&self.folder, Shutdown::Clean)?;
        let status = self.child.take().map(|mut child| child.wait()).transpose()?;
        if status.is_some_and(|status| status.success()) {
            Ok(())
        } else {
            Err(Error::Stop { log: self.log.complaints() })
        }
    }

    /// Leaves the server running.
    pub fn release(mut self) -> Endpoint {
        if let Some(mut child) = self.child.take() {
            // A long-lived caller must not collect zombies.
            std::thread::Builder::new().stack_size(64 << 10).spawn(move || child.wait()).ok();
        }
        self.endpoint.clone()
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        if let Some(mut child) = self.child.take() {
            if process::stop(&self.folder, Shutdown::Immediate).is_err() {
                child.kill().ok();
            }
            child.wait().ok();
        }
    }
}

fn free_port() -> io::Result<u16> {
    Ok(TcpListener::bind((Ipv4Addr::LOCALHOST, 0))?.local_addr()?.port())
}
