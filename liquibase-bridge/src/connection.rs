//! The connection to a child JVM or a resident one: commands go out, and log entries come back.

use std::io::{self, BufRead, BufReader, Read, Write};
use std::os::fd::{AsFd, AsRawFd};
use std::process::{Child, Stdio};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::thread::JoinHandle;
use std::time::Duration;

use base64::prelude::{BASE64_STANDARD, Engine};
use host::{Cancel, CommandSetup, Inherit, Lifetime};
use rustix::process::{Pid, Signal, WaitOptions};

use crate::launch::Launch;
use crate::resident::ResidentLock;
use crate::structured_log::Entry;
use crate::tuning::JvmMode;
use crate::{Error, Result, read_entry};

const KEPT_OUTPUT_BYTES: usize = 2048;
/// Beyond these the JVM waits, which bounds the memory that a long plan takes.
const QUEUED_ENTRIES: usize = 1024;
const CANCEL_POLL: Duration = Duration::from_millis(25);
/// A resident JVM that takes longer to report that it is ready is replaced.
const HANDSHAKE_TIMEOUT: Duration = Duration::from_millis(400);

/// When this is dropped, a child JVM is killed unless it is detached.
/// A resident one is killed only if it is busy with a command.
pub(crate) struct JvmConnection {
    process: Process,
    commands: Box<dyn Write + Send>,
    entries: Receiver<Result<Entry>>,
    is_busy: bool,
}

enum Process {
    Child { child: Child, output: Option<JoinHandle<Vec<u8>>>, is_detached: bool },
    Resident(ResidentLock),
}

impl JvmConnection {
    pub(crate) fn spawn(launch: &Launch) -> Result<Self> {
        let (child_commands, commands) = io::pipe()?;
        let (log, child_log) = io::pipe()?;
        let (output, child_output) = io::pipe()?;
        let pipes = [child_commands.as_fd(), child_log.as_fd()];
        let paths = pipes.map(|pipe| format!("/dev/fd/{}", pipe.as_raw_fd()).into());
        let mut command = launch.command(JvmMode::OneRequest, paths)?;
        command.stdin(Stdio::null()).stdout(child_output.try_clone()?).stderr(child_output);
        let child = command.set_up(Inherit::Only(&pipes), Lifetime::Independent).spawn();
        let child = child.map_err(|error| launch.spawn_error(&error))?;
        let output = std::thread::spawn(move || forward_output(output));
        let process = Process::Child { child, output: Some(output), is_detached: false };
        Ok(Self { process, commands: Box::new(commands), entries: spawn_log_reader(log), is_busy: true })
    }

    pub(crate) fn resident(lock: ResidentLock, launch: &Launch) -> Result<Self> {
        let connect = || lock.connect().and_then(|socket| Ok((spawn_log_reader(socket.try_clone()?), socket)));
        let responsive = connect()
            .ok()
            .filter(|(entries, _)| matches!(entries.recv_timeout(HANDSHAKE_TIMEOUT), Ok(Ok(Entry::Ready))));
        let (entries, socket) = responsive.map_or_else(|| lock.replace(launch).and_then(|()| Ok(connect()?)), Ok)?;
        Ok(Self { process: Process::Resident(lock), commands: Box::new(socket), entries, is_busy: true })
    }

    pub(crate) fn is_resident(&self) -> bool {
        matches!(self.process, Process::Resident(_))
    }

    pub(crate) fn send(&mut self, command: &str, arguments: Vec<String>) {
        self.is_busy = true;
        self.tell(command, arguments);
    }

    /// For a command that has no answer.
    pub(crate) fn tell(&mut self, command: &str, arguments: Vec<String>) {
        let arguments: Vec<_> =
            [command.into()].into_iter().chain(arguments).map(|word| BASE64_STANDARD.encode(word)).collect();
        // If Java has gone, its log says why.
        self.commands.write_all((arguments.join(" ") + "\n").as_bytes()).ok();
    }

    pub(crate) fn receive(&mut self, cancel: &Cancel) -> Result<Entry> {
        loop {
            cancel.check()?;
            match (self.entries.recv_timeout(CANCEL_POLL), &mut self.process) {
                (Ok(entry), _) => {
                    self.is_busy =
                        matches!(entry, Ok(Entry::Sql { .. } | Entry::Planned { .. } | Entry::Probed(_)) | Err(_));
                    return entry;
                }
                (Err(RecvTimeoutError::Timeout), _) => {}
                (Err(_), Process::Resident(_)) => {
                    return Err(Error::Died { status: "it was resident".into(), output: String::new() });
                }
                (Err(_), Process::Child { child, output, .. }) => {
                    let status = child.wait()?.to_string();
                    let output = output.take().and_then(|output| output.join().ok()).unwrap_or_default();
                    return Err(Error::Died { status, output: String::from_utf8_lossy(&output).trim().into() });
                }
            }
        }
    }

    /// Leaves a child that has finished its request to end by itself.
    pub(crate) fn detach(&mut self) {
        if let Process::Child { is_detached, .. } = &mut self.process {
            *is_detached = true;
        }
    }
}

impl Drop for JvmConnection {
    fn drop(&mut self) {
        match &mut self.process {
            Process::Child { child, is_detached, .. } => {
                if matches!(child.try_wait(), Ok(None)) {
                    let process = Pid::from_child(child);
                    if !*is_detached {
                        // The JVM leads a group of its own, with whatever commands a changeset has started.
                        rustix::process::kill_process_group(process, Signal::KILL).ok();
                    }
                    // The kernel takes some milliseconds to take a JVM's memory back.
                    std::thread::spawn(move || rustix::process::waitpid(Some(process), WaitOptions::empty()));
                }
            }
            Process::Resident(lock) if self.is_busy => drop(lock.kill()),
            Process::Resident(_) => self.send("abandon", Vec::new()),
        }
    }
}

fn spawn_log_reader(log: impl Read + Send + 'static) -> Receiver<Result<Entry>> {
    let (sender, entries) = mpsc::sync_channel(QUEUED_ENTRIES);
    std::thread::spawn(move || {
        let mut log = BufReader::new(log);
        std::iter::from_fn(|| read_entry(&mut log).transpose()).all(|entry| sender.send(entry).is_ok())
    });
    entries
}

/// Passes Liquibase's console output to `tracing`, and returns the end of it.
fn forward_output(output: impl Read) -> Vec<u8> {
    let mut output = BufReader::new(output);
    let mut tail = Vec::new();
    let mut line = Vec::new();
    while (&mut output).take(1 << 16).read_until(b'\n', &mut line).is_ok_and(|count| count > 0) {
        tracing::debug!(target: "liquibase", "{}", String::from_utf8_lossy(&line).trim_end());
        tail.append(&mut line);
        tail.drain(..tail.len().saturating_sub(KEPT_OUTPUT_BYTES));
    }
    tail
}
