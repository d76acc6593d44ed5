//! A request on a thread of its own. A read from a silent server cannot be interrupted, but the wait for it can.

use std::io::{self, Read};
use std::sync::mpsc::{Receiver, RecvTimeoutError, SyncSender, sync_channel};
use std::time::{Duration, Instant};

use reqwest::StatusCode;
use reqwest::blocking::RequestBuilder;
use reqwest::header::HeaderMap;

use crate::Host;

const CANCEL_POLL: Duration = Duration::from_millis(50);
/// After this long the user is told what is being waited for.
const LONG_SILENCE: Duration = Duration::from_secs(20);
const CHUNK_BYTES: usize = 64 << 10;
const CHUNKS_AHEAD: usize = 16;

pub(super) struct Response {
    pub(super) status: StatusCode,
    pub(super) headers: HeaderMap,
    pub(super) length: Option<u64>,
    waiter: Waiter,
    /// An empty chunk ends the body.
    chunks: Receiver<io::Result<Vec<u8>>>,
    chunk: io::Cursor<Vec<u8>>,
}

struct Waiter {
    server: String,
    host: Host,
}

impl Response {
    /// The outer error is that of the wait, and the inner one that of the request.
    pub(super) fn to(request: RequestBuilder, server: &str, host: &Host) -> io::Result<reqwest::Result<Self>> {
        let (send_head, head) = sync_channel(1);
        let (send_chunk, chunks) = sync_channel(CHUNKS_AHEAD);
        std::thread::Builder::new().spawn(move || match request.send() {
            Ok(response) => {
                send_head.send(Ok((response.status(), response.headers().clone(), response.content_length()))).ok();
                pass_on(response, &send_chunk);
            }
            Err(error) => drop(send_head.send(Err(error.without_url()))),
        })?;
        let waiter = Waiter { server: server.into(), host: host.clone() };
        let head = waiter.receive(&head)?;
        Ok(head.map(|(status, headers, length)| Self {
            status,
            headers,
            length,
            waiter,
            chunks,
            chunk: io::Cursor::default(),
        }))
    }
}

impl Read for Response {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        match self.chunk.read(buffer)? {
            0 => {
                self.chunk = io::Cursor::new(self.waiter.receive(&self.chunks)??);
                self.chunk.read(buffer)
            }
            count => Ok(count),
        }
    }
}

impl Waiter {
    fn receive<T>(&self, receiver: &Receiver<T>) -> io::Result<T> {
        let mut warn_at = Some(Instant::now() + LONG_SILENCE);
        loop {
            self.host.cancel.check().map_err(io::Error::other)?;
            match receiver.recv_timeout(CANCEL_POLL) {
                Ok(message) => return Ok(message),
                Err(RecvTimeoutError::Disconnected) => return Err(io::ErrorKind::UnexpectedEof.into()),
                Err(RecvTimeoutError::Timeout) => {}
            }
            if warn_at.take_if(|time| Instant::now() > *time).is_some() {
                let seconds = LONG_SILENCE.as_secs();
                self.host.events.warn(format!("{} has sent nothing for {seconds} s; still waiting", self.server));
            }
        }
    }
}

/// Ends with the body, or once no one listens.
fn pass_on(mut body: impl Read, chunks: &SyncSender<io::Result<Vec<u8>>>) {
    let mut buffer = vec![0; CHUNK_BYTES];
    loop {
        let chunk = body.read(&mut buffer).map(|count| buffer[..count].to_vec());
        let is_last = !chunk.as_ref().is_ok_and(|bytes| !bytes.is_empty());
        if chunks.send(chunk).is_err() || is_last {
            return;
        }
    }
}
