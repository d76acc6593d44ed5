//! A blocking connection to one of pgstrata's own servers.

use std::io;
use std::net::Ipv4Addr;
use std::os::fd::AsRawFd;
use std::path::Path;

pub use postgres_protocol::escape::{escape_identifier as quote_identifier, escape_literal as quote_literal};
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::{TcpStream, UnixStream};
use tokio::runtime::Runtime;
use tokio_postgres::{Config, NoTls, SimpleQueryMessage};

use crate::{Endpoint, Result};

/// A row's values as text.
pub type Row = Vec<Option<String>>;

pub struct Client {
    /// Taken only on drop.
    session: Option<tokio_postgres::Client>,
    driver: tokio::task::JoinHandle<()>,
    runtime: Runtime,
}

impl Client {
    /// Connects as any other program would.
    pub fn connect(endpoint: &Endpoint) -> Result<Self> {
        let runtime = runtime()?;
        let stream = runtime.block_on(TcpStream::connect((Ipv4Addr::LOCALHOST, endpoint.port)))?;
        stream.set_nodelay(true)?;
        Self::over(runtime, stream, endpoint, "")
    }

    pub(crate) fn through_socket(data: &Path, endpoint: &Endpoint, options: &str) -> Result<Self> {
        let runtime = runtime()?;
        // A socket's path may have about a hundred bytes, and the store's may be longer by itself.
        let (opened, alias) =
            (fs_err::File::open(data)?, (!cfg!(target_os = "linux")).then(|| tempfile::tempdir_in("/tmp")));
        let alias = alias.transpose()?;
        let short = match &alias {
            Some(alias) => {
                fs_err::os::unix::fs::symlink(data, alias.path().join("d")).map(|()| alias.path().join("d"))?
            }
            None => format!("/proc/self/fd/{}", opened.as_raw_fd()).into(),
        };
        let stream = runtime.block_on(UnixStream::connect(short.join(format!(".s.PGSQL.{}", endpoint.port))))?;
        Self::over(runtime, stream, endpoint, options)
    }

    pub fn execute(&self, sql: &str) -> Result<()> {
        self.query(sql).map(drop)
    }

    pub fn query(&self, sql: &str) -> Result<Vec<Row>> {
        let session = self.session.as_ref().ok_or_else(|| io::Error::from(io::ErrorKind::NotConnected))?;
        let rows = self.runtime.block_on(session.simple_query(sql))?.into_iter().filter_map(|message| match message {
            SimpleQueryMessage::Row(row) => Some((0..row.len()).map(|index| row.get(index).map(Into::into)).collect()),
            _ => None,
        });
        Ok(rows.collect())
    }

    fn over<S>(runtime: Runtime, stream: S, endpoint: &Endpoint, options: &str) -> Result<Self>
    where
        S: AsyncRead + AsyncWrite + Unpin + Send + 'static,
    {
        let mut config = Config::new();
        config.user(&endpoint.username).password(&endpoint.password).dbname(&endpoint.database).options(options);
        let (session, connection) = runtime.block_on(config.application_name("pgstrata").connect_raw(stream, NoTls))?;
        // The session's calls report a broken connection.
        let driver = runtime.spawn(async move { drop(connection.await) });
        Ok(Self { session: Some(session), driver, runtime })
    }
}

impl Drop for Client {
    fn drop(&mut self) {
        // Saying goodbye keeps a complaint out of the server's log.
        self.session = None;
        self.runtime.block_on(&mut self.driver).ok();
    }
}

pub(crate) fn runtime() -> io::Result<Runtime> {
    tokio::runtime::Builder::new_current_thread().enable_all().build()
}
