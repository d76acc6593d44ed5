//! One client's connection, in both directions.

use std::io::{self, BufRead, BufReader, BufWriter, Read, Write};
use std::net::{Shutdown, SocketAddr, TcpStream};
use std::time::Duration;

use parking_lot::Mutex;

use crate::Gate;
use crate::session::{Session, is_write};

/// The codes by which a client asks for TLS and for GSS encryption.
const ENCRYPTION_REQUESTS: [u32; 2] = [80_877_103, 80_877_104];
const MAX_STARTUP_BYTES: u32 = 10_000;
const STARTUP_TIMEOUT: Duration = Duration::from_secs(60);
const BUFFER_BYTES: usize = 64 << 10;
/// As much of a message as is looked at.
const HEAD_BYTES: u32 = 16;

struct SessionTracker<'a> {
    gate: &'a Gate,
    state: Mutex<TrackedSession>,
}

struct TrackedSession {
    session: Session,
    /// Whether the gate counts it as busy.
    is_counted: bool,
}

pub(crate) fn relay(client: &TcpStream, server: SocketAddr, gate: &Gate) -> io::Result<()> {
    let startup = startup_message(client)?;
    let mut server = &TcpStream::connect(server)?;
    client.set_nodelay(true).and(server.set_nodelay(true))?;
    // A cancel request is such a message too, after which the server hangs up.
    server.write_all(&startup)?;
    let tracker =
        SessionTracker { gate, state: Mutex::new(TrackedSession { session: Session::new(), is_counted: false }) };
    let mut has_written = false;
    let ended = std::thread::scope(|scope| {
        std::thread::Builder::new().spawn_scoped(scope, || {
            forward_messages(client, server, |kind, _| tracker.client_sends(kind)).ok();
            server.shutdown(Shutdown::Write).ok();
        })?;
        let forwarded = forward_messages(server, client, |kind, head| match (kind, head) {
            (b'C', _) => has_written |= is_write(head),
            (b'Z', [status]) => tracker.server_is_ready(*status, &mut has_written),
            _ => {}
        });
        client.shutdown(Shutdown::Both).ok();
        server.shutdown(Shutdown::Both).ok();
        forwarded
    });
    if tracker.state.into_inner().is_counted {
        gate.leave(has_written);
    }
    ended
}

impl SessionTracker<'_> {
    fn client_sends(&self, kind: u8) {
        let TrackedSession { session, is_counted } = &mut *self.state.lock();
        if Session::is_request(kind) && !std::mem::replace(is_counted, true) {
            self.gate.enter();
        }
        session.client_sends(kind);
    }

    fn server_is_ready(&self, status: u8, has_written: &mut bool) {
        let TrackedSession { session, is_counted } = &mut *self.state.lock();
        session.server_is_ready(status);
        if !session.is_busy() && std::mem::take(is_counted) {
            self.gate.leave(std::mem::take(has_written));
        }
    }
}

/// Encryption is declined, as an instance does, since the messages could not be read through it.
fn startup_message(mut client: &TcpStream) -> io::Result<Vec<u8>> {
    client.set_read_timeout(Some(STARTUP_TIMEOUT))?;
    for _ in 0..=ENCRYPTION_REQUESTS.len() {
        let mut words = [[0; 4]; 2];
        client.read_exact(words.as_flattened_mut())?;
        let [length, code] = words.map(u32::from_be_bytes);
        if ENCRYPTION_REQUESTS.contains(&code) {
            client.write_all(b"N")?;
        } else if (8..=MAX_STARTUP_BYTES).contains(&length) {
            let mut message = words.concat();
            message.resize(length as usize, 0);
            client.read_exact(&mut message[8..])?;
            return client.set_read_timeout(None).map(|()| message);
        } else {
            break;
        }
    }
    Err(io::Error::new(io::ErrorKind::InvalidData, "this is no PostgreSQL client"))
}

/// Shows each message's type and start to `inspect` before it is sent on. A message of any size is streamed.
fn forward_messages(from: &TcpStream, to: &TcpStream, mut inspect: impl FnMut(u8, &[u8])) -> io::Result<()> {
    let mut from = BufReader::with_capacity(BUFFER_BYTES, from);
    let mut to = BufWriter::with_capacity(BUFFER_BYTES, to);
    let mut start = [0; 5 + HEAD_BYTES as usize];
    loop {
        if from.buffer().len() < start.len() {
            to.flush()?;
        }
        if from.fill_buf()?.is_empty() {
            return Ok(());
        }
        from.read_exact(&mut start[..5])?;
        let length = u32::from_be_bytes([start[1], start[2], start[3], start[4]])
            .checked_sub(4)
            .ok_or(io::ErrorKind::InvalidData)?;
        let start = &mut start[..5 + length.min(HEAD_BYTES) as usize];
        from.read_exact(&mut start[5..])?;
        inspect(start[0], &start[5..]);
        to.write_all(start)?;
        let mut left = length.saturating_sub(HEAD_BYTES) as usize;
        while left > 0 {
            if from.buffer().is_empty() {
                to.flush()?;
            }
            let chunk = Some(from.fill_buf()?).filter(|chunk| !chunk.is_empty()).ok_or(io::ErrorKind::UnexpectedEof)?;
            let count = chunk.len().min(left);
            to.write_all(&chunk[..count])?;
            from.consume(count);
            left -= count;
        }
    }
}
