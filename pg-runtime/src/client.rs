//! A blocking connection to one of pgstrata's own servers.

use std::io::{self, Cursor};
use std::net::Ipv4Addr;
use std::path::Path;
use std::pin::pin;
use std::time::Duration;

use futures_util::{SinkExt, TryStreamExt};
use host::Cancel;
pub use postgres_protocol::escape::{escape_identifier as quote_identifier, escape_literal as quote_literal};
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::{TcpStream, UnixStream};
use tokio::runtime::Runtime;
use tokio_postgres::{Config, NoTls, SimpleQueryMessage, SimpleQueryRow};

use crate::{Endpoint, Error, Result};

const CANCEL_POLL: Duration = Duration::from_millis(50);

/// A row's values as text.
pub type Row = Vec<Option<String>>;

pub struct Client {
    /// Taken only on drop.
    session: Option<tokio_postgres::Client>,
    driver: tokio::task::JoinHandle<()>,
    runtime: Runtime,
    cancel: Option<Cancel>,
}

impl Client {
    /// Connects as any other program would.
    pub fn connect(endpoint: &Endpoint) -> Result<Self> {
        Self::connect_tcp(endpoint, "")
    }

    pub(crate) fn connect_tcp(endpoint: &Endpoint, options: &str) -> Result<Self> {
        let runtime = runtime()?;
        let stream = runtime.block_on(TcpStream::connect((Ipv4Addr::LOCALHOST, endpoint.port)))?;
        stream.set_nodelay(true)?;
        Self::handshake(runtime, stream, endpoint, options)
    }

    pub(crate) fn connect_unix_socket(data: &Path, endpoint: &Endpoint, options: &str) -> Result<Self> {
        let runtime = runtime()?;
        let socket = format!(".s.PGSQL.{}", endpoint.port);
        let stream = host::with_short_path(data, |short| runtime.block_on(UnixStream::connect(short.join(socket))))?;
        Self::handshake(runtime, stream, endpoint, options)
    }

    /// From here on a wait for the server ends when this is requested.
    pub fn cancel_with(&mut self, cancel: &Cancel) {
        self.cancel = Some(cancel.clone());
    }

    /// Whatever rows the statements return are dropped as they come.
    pub fn execute(&self, sql: &str) -> Result<()> {
        self.execute_counting(sql).map(drop)
    }

    /// As [`Self::execute`], and returns how many rows the server has counted.
    pub fn execute_counting(&self, sql: &str) -> Result<u64> {
        let session = self.session()?;
        let add = async |total, message| match message {
            SimpleQueryMessage::CommandComplete(rows) => Ok(total + rows),
            _ => Ok(total),
        };
        self.wait(async { session.simple_query_raw(sql).await?.try_fold(0, add).await })
    }

    pub fn query(&self, sql: &str) -> Result<Vec<Row>> {
        Ok(self.query_with_names(sql)?.1)
    }

    /// The names of the columns, and the rows, of the last statement that has any columns.
    pub fn query_with_names(&self, sql: &str) -> Result<(Vec<String>, Vec<Row>)> {
        let mut names = Vec::new();
        let mut rows = Vec::new();
        for message in self.wait(self.session()?.simple_query(sql))? {
            match message {
                SimpleQueryMessage::RowDescription(columns) => {
                    names = columns.iter().map(|column| column.name().into()).collect();
                    rows = Vec::new();
                }
                SimpleQueryMessage::Row(row) => rows.push(values(&row)),
                _ => {}
            }
        }
        Ok((names, rows))
    }

    /// Runs several statements in one round trip, and gives the rows of each.
    pub fn query_each(&self, sql: &str) -> Result<Vec<Vec<Row>>> {
        let mut answers = Vec::new();
        let mut rows = Vec::new();
        for message in self.wait(self.session()?.simple_query(sql))? {
            match message {
                SimpleQueryMessage::Row(row) => rows.push(values(&row)),
                SimpleQueryMessage::CommandComplete(_) => answers.push(std::mem::take(&mut rows)),
                _ => {}
            }
        }
        Ok(answers)
    }

    /// Runs a `COPY ... FROM STDIN` on what `next` gives, until that is `None`.
    pub fn copy_in<E: From<Error>>(
        &self,
        sql: &str,
        mut next: impl FnMut() -> Result<Option<Vec<u8>>, E>,
    ) -> Result<(), E> {
        let mut sink = pin!(self.wait(self.session()?.copy_in(sql))?);
        while let Some(bytes) = next()? {
            self.wait(sink.send(Cursor::new(bytes)))?;
        }
        Ok(self.wait(sink.finish()).map(drop)?)
    }

    pub fn copy_out_discarding(&self, sql: &str) -> Result<()> {
        let session = self.session()?;
        self.wait(async { session.copy_out(sql).await?.try_for_each(async |_| Ok(())).await })
    }

    fn session(&self) -> Result<&tokio_postgres::Client> {
        Ok(self.session.as_ref().ok_or_else(|| io::Error::from(io::ErrorKind::NotConnected))?)
    }

    fn wait<T>(&self, call: impl Future<Output = Result<T, tokio_postgres::Error>>) -> Result<T> {
        // A timer costs as much as a quick statement, so there is one only if the wait can be cancelled.
        let Some(cancel) = &self.cancel else { return Ok(self.runtime.block_on(call)?) };
        self.runtime.block_on(async {
            let mut call = pin!(call);
            loop {
                cancel.check()?;
                if let Ok(result) = tokio::time::timeout(CANCEL_POLL, &mut call).await {
                    return Ok(result?);
                }
            }
        })
    }

    fn handshake<S>(runtime: Runtime, stream: S, endpoint: &Endpoint, options: &str) -> Result<Self>
    where
        S: AsyncRead + AsyncWrite + Unpin + Send + 'static,
    {
        let mut config = Config::new();
        config.user(&endpoint.username).password(&endpoint.password).dbname(&endpoint.database).options(options);
        let (session, connection) = runtime.block_on(config.application_name("pgstrata").connect_raw(stream, NoTls))?;
        // The session's calls report a broken connection.
        let driver = runtime.spawn(async move { drop(connection.await) });
        Ok(Self { session: Some(session), driver, runtime, cancel: None })
    }
}

impl Drop for Client {
    fn drop(&mut self) {
        // A clean disconnect keeps an error out of the server's log, but is not worth waiting for a running statement.
        self.session = None;
        self.runtime.block_on(async { tokio::time::timeout(CANCEL_POLL, &mut self.driver).await.ok() });
    }
}

fn values(row: &SimpleQueryRow) -> Row {
    (0..row.len()).map(|index| row.get(index).map(Into::into)).collect()
}

pub(crate) fn runtime() -> io::Result<Runtime> {
    tokio::runtime::Builder::new_current_thread().enable_all().build()
}
