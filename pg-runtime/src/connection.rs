//! How pgstrata itself connects to a server. This keeps working if a migration changes the password: a local server
//! is reached through its Unix socket, and in a container the password is set again.

use std::path::{Path, PathBuf};

use host::Cancel;

use crate::docker::Container;
use crate::local::live_data_folder;
use crate::version::major_version;
use crate::{Client, Endpoint, Result, ServerKind, data_folder, password, quote_identifier, quote_literal};

/// The SQLSTATE of a login with the wrong password.
pub const WRONG_PASSWORD: &str = "28P01";

#[derive(Clone)]
pub struct ConnectionInfo {
    pub endpoint: Endpoint,
    pub(crate) version: String,
    pub(crate) transport: Transport,
    pub(crate) kind: ServerKind,
}

#[derive(Clone)]
pub(crate) enum Transport {
    /// The cluster's folder, in which the socket lies.
    Socket(PathBuf),
    Container(Box<Container>),
}

impl ConnectionInfo {
    /// For a server that another process has started in this folder.
    pub fn of_running(folder: &Path, endpoint: Endpoint, version: &str) -> Result<Self> {
        let socket = || Transport::Socket(running_data_folder(folder));
        let transport = Container::of(folder)?.map_or_else(socket, |container| Transport::Container(container.into()));
        Ok(Self { endpoint, version: version.into(), transport, kind: ServerKind::Instance })
    }

    pub fn version(&self) -> &str {
        &self.version
    }

    /// The cluster's folder, in which the socket lies. `None` if the server runs in a container.
    pub fn data_folder(&self) -> Option<&Path> {
        if let Transport::Socket(data) = &self.transport { Some(data) } else { None }
    }

    /// A session as any client would get. As on the server's socket, no role needs its password.
    pub fn connect(&self, database: &str, username: &str, cancel: &Cancel) -> Result<Client> {
        let endpoint = Endpoint { database: database.into(), username: username.into(), ..self.endpoint.clone() };
        let is_let_in = self.data_folder().is_some() || username == self.endpoint.username;
        let mut client = if is_let_in { self.open(&endpoint, "") } else { self.open_with_lent_password(&endpoint) }?;
        client.cancel_with(cancel);
        Ok(client)
    }

    /// A container's socket is out of reach, so the role has this password for as long as it takes to log in.
    fn open_with_lent_password(&self, endpoint: &Endpoint) -> Result<Client> {
        let superuser = self.connect_with_defaults()?;
        let role = format!("rolname OPERATOR(pg_catalog.=) {}", quote_literal(&endpoint.username));
        let own =
            superuser.query(&format!("SELECT rolpassword FROM pg_catalog.pg_authid WHERE {role}"))?.concat().pop();
        let set = |hash: Option<String>| {
            let value = hash.as_deref().map_or("NULL".into(), quote_literal);
            superuser.execute(&format!("UPDATE pg_catalog.pg_authid SET rolpassword = {value} WHERE {role}"))
        };
        set(Some(self.password_hash()))?;
        let client = Client::connect_tcp(endpoint, "");
        set(own.flatten()).and(client)
    }

    /// A session that is free of the settings which the migrations have stored.
    pub fn connect_with_defaults(&self) -> Result<Client> {
        self.open(&self.endpoint, &self.default_options())
    }

    /// Gives the user the password of `endpoint`, whatever a migration or an earlier server has set.
    pub fn restore_password(&self) -> Result<()> {
        self.set_password(&self.password_hash())
    }

    /// It may take some milliseconds to make.
    pub(crate) fn password_hash(&self) -> String {
        password::hash(&self.endpoint.password, self.kind)
    }

    pub(crate) fn set_password(&self, hash: &str) -> Result<()> {
        let Endpoint { database, username, .. } = &self.endpoint;
        let statement = format!("ALTER ROLE {} PASSWORD {}", quote_identifier(username), quote_literal(hash));
        match &self.transport {
            Transport::Socket(_) => {
                let client = self.connect_with_defaults()?;
                // ALTER ROLE hashes the empty password to compare with, but only a superuser can do without it.
                let update = format!(
                    "UPDATE pg_catalog.pg_authid SET rolpassword = {} WHERE rolname OPERATOR(pg_catalog.=) {}",
                    quote_literal(hash),
                    quote_literal(username)
                );
                if self.kind == ServerKind::Instance && client.execute(&update).is_ok() {
                    return Ok(());
                }
                client.execute(&statement)
            }
            Transport::Container(container) => container.psql(
                &statement,
                &[("PGUSER", username), ("PGDATABASE", database), ("PGOPTIONS", &self.default_options())],
            ),
        }
    }

    fn open(&self, endpoint: &Endpoint, options: &str) -> Result<Client> {
        let Transport::Socket(data) = &self.transport else {
            return match Client::connect_tcp(endpoint, options) {
                Err(error) if error.sql_state() == Some(WRONG_PASSWORD) => {
                    self.restore_password().and_then(|()| Client::connect_tcp(endpoint, options))
                }
                connected => connected,
            };
        };
        Client::connect_unix_socket(data, endpoint, options)
    }

    fn default_options(&self) -> String {
        let triggers = if major_version(&self.version) >= 17 { " -c event_triggers=off" } else { "" };
        format!("-c role=none -c default_transaction_read_only=off -c statement_timeout=0{triggers}")
    }
}

/// A path to the cluster of the server that runs in `folder`, even if it is on a mount that only the server has.
pub fn running_data_folder(folder: &Path) -> PathBuf {
    let data = data_folder(folder);
    if data.join("postmaster.pid").exists() { data } else { live_data_folder(folder).unwrap_or(data) }
}
