//! The two channels to a JVM, be it this process's own or a resident one.

use std::io::{self, BufRead, BufReader, Read, Write};
use std::os::fd::{AsFd, AsRawFd};
use std::process::{Child, Stdio};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::thread::JoinHandle;
use std::time::Duration;

use base64::prelude::{BASE64_STANDARD, Engine};
use host::{Cancel, CommandSetup, Inherit, Lifetime};
use rustix::process::{Pid, Signal};

use crate::launch::{Dump, Launch, Life};
use crate::resident::Turn;
use crate::structured_log::Entry;
use crate::{Error, Result, read_entry};

const KEPT_OUTPUT_BYTES: usize = 2048;
const CANCEL_POLL: Duration = Duration::from_millis(25);
/// A resident JVM that takes longer to greet is replaced.
const GREETING_TIME: Duration = Duration::from_millis(400);

/// When this is dropped, an own JVM is killed, and a resident one only if it is in the middle of something.
pub(crate) struct Link {
    process: Process,
    commands: Box<dyn Write + Send>,
    entries: Receiver<Result<Entry>>,
    is_working: bool,
}

enum Process {
    Own { child: Child, output: Option<JoinHandle<Vec<u8>>>, dump: Option<Dump> },
    ResidentJvm(Turn),
}

impl Link {
    pub(crate) fn own(launch: &Launch) -> Result<Self> {
        let (their_commands, commands) = io::pipe()?;
        let (log, their_log) = io::pipe()?;
        let (output, their_output) = io::pipe()?;
        let pipes = [their_commands.as_fd(), their_log.as_fd()];
        let dump = launch.dump_if_due();
        let mut command = launch.command(Life::OneRequest(dump.as_ref()))?;
        command.arg("once").args(pipes.map(|pipe| format!("/dev/fd/{}", pipe.as_raw_fd())));
        command.stdin(Stdio::null()).stdout(their_output.try_clone()?).stderr(their_output);
        let child = command.set_up(Inherit::Only(&pipes), Lifetime::Independent).spawn();
        let child = child.map_err(|error| launch.does_not_run(&error))?;
        let output = std::thread::spawn(move || follow(output));
        let process = Process::Own { child, output: Some(output), dump };
        Ok(Self { process, commands: Box::new(commands), entries: entries(log), is_working: true })
    }

    pub(crate) fn resident(turn: Turn, launch: &Launch) -> Result<Self> {
        let connect = || turn.connect().and_then(|socket| Ok((entries(socket.try_clone()?), socket)));
        let greeted =
            connect().ok().filter(|(entries, _)| matches!(entries.recv_timeout(GREETING_TIME), Ok(Ok(Entry::Ready))));
        let (entries, socket) = greeted.map_or_else(|| turn.replace(launch).and_then(|()| Ok(connect()?)), Ok)?;
        Ok(Self { process: Process::ResidentJvm(turn), commands: Box::new(socket), entries, is_working: true })
    }

    pub(crate) fn is_resident(&self) -> bool {
        matches!(self.process, Process::ResidentJvm(_))
    }

    pub(crate) fn send(&mut self, command: &str, words: Vec<String>) {
        let words: Vec<_> =
            [command.into()].into_iter().chain(words).map(|word| BASE64_STANDARD.encode(word)).collect();
        self.is_working = true;
        // If Java has gone, its log says why.
        self.commands.write_all((words.join(" ") + "\n").as_bytes()).ok();
    }

    pub(crate) fn receive(&mut self, cancel: &Cancel) -> Result<Entry> {
        loop {
            cancel.check()?;
            match (self.entries.recv_timeout(CANCEL_POLL), &mut self.process) {
                (Ok(entry), _) => {
                    self.is_working = matches!(entry, Ok(Entry::Sql { .. } | Entry::Planned { .. }) | Err(_));
                    return entry;
                }
                (Err(RecvTimeoutError::Timeout), _) => {}
                (Err(_), Process::ResidentJvm(_)) => {
                    return Err(Error::Died { status: "it was resident".into(), output: String::new() });
                }
                (Err(_), Process::Own { child, output, .. }) => {
                    let status = child.wait()?.to_string();
                    let output = output.take().and_then(|output| output.join().ok()).unwrap_or_default();
                    return Err(Error::Died { status, output: String::from_utf8_lossy(&output).trim().into() });
                }
            }
        }
    }

    /// Lets a JVM that has finished its request write the archive, if it was started for that.
    pub(crate) fn close(&mut self, cancel: &Cancel) -> Result<()> {
        if let Process::Own { child, dump, .. } = &mut self.process
            && let Some(dump) = dump.take()
            && cancel.wait_for(|| child.try_wait().map_err(Error::Io))?.success()
            && let Err(error) = dump.keep()
        {
            tracing::debug!(%error, "Java wrote no class-data archive");
        }
        Ok(())
    }
}

impl Drop for Link {
    fn drop(&mut self) {
        match &mut self.process {
            Process::Own { child, .. } => {
                if matches!(child.try_wait(), Ok(None)) {
                    // The JVM leads a group of its own, with whatever commands a changeset has started.
                    rustix::process::kill_process_group(Pid::from_child(child), Signal::KILL).ok();
                    child.wait().ok();
                }
            }
            Process::ResidentJvm(turn) if self.is_working => drop(turn.kill()),
            Process::ResidentJvm(_) => self.send("abandon", Vec::new()),
        }
    }
}

fn entries(log: impl Read + Send + 'static) -> Receiver<Result<Entry>> {
    let (sender, entries) = mpsc::channel();
    std::thread::spawn(move || {
        let mut log = BufReader::new(log);
        std::iter::from_fn(|| read_entry(&mut log).transpose()).all(|entry| sender.send(entry).is_ok())
    });
    entries
}

/// Passes Liquibase's console output to `tracing`, and returns the end of it.
fn follow(output: impl Read) -> Vec<u8> {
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
