//! One run of Liquibase, driven a step at a time.

use std::io::{self, BufReader, PipeWriter, Read, Write};
use std::os::fd::{AsFd, AsRawFd};
use std::path::PathBuf;
use std::process::{Child, Stdio};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::thread::JoinHandle;
use std::time::Duration;

use base64::prelude::{BASE64_STANDARD, Engine};
use host::{Digest, Host, Inherit, Lifetime, Setup};
use rustix::process::{Pid, Signal};

use crate::Defaults;
use crate::defaults::CleanCopies;
use crate::home::CORE;
use crate::log::Entry;
use crate::{
    Applied, Error, FailureKind, Inspection, Invocation, Java, Liquibase, Observation, Plan, Result, Target, read_entry,
};

pub(crate) const BRIDGE: &[u8] = include_bytes!("../bridge.jar");
const KEPT_OUTPUT_BYTES: usize = 2048;

/// A JVM that runs the bridge. It is killed when this is dropped, and ends by itself if this process dies.
pub struct Jvm {
    liquibase: Liquibase,
    host: Host,
    child: Child,
    commands: PipeWriter,
    entries: Receiver<Result<Entry>>,
    output: Option<JoinHandle<Vec<u8>>>,
    /// What this side has observed on Liquibase's behalf.
    observations: Vec<Observation>,
    copies: Option<CleanCopies>,
}

#[derive(Clone, Debug)]
pub struct Login {
    pub url: String,
    pub username: String,
    pub password: String,
}

impl Jvm {
    /// Starts Java and returns at once. [`Self::target`] comes next.
    pub fn start(liquibase: &Liquibase, invocation: &Invocation, host: &Host) -> Result<Self> {
        let java = Java::find(&liquibase.home, &host.environment)?;
        liquibase.check_version()?;
        let ((their_commands, commands), (log, their_log), (output, their_output)) =
            (io::pipe()?, io::pipe()?, io::pipe()?);
        let mut command = java.command(liquibase, host);
        if needs_utf8(invocation, host) {
            command.env("LC_ALL", "C.UTF-8");
        }
        let class_path =
            std::env::join_paths([bridge_jar(host)?, liquibase.home.join(CORE)]).map_err(io::Error::other)?;
        command.arg("-cp").arg(class_path).arg("pgstrata.bridge.Launcher");
        let pipes = [their_commands.as_fd(), their_log.as_fd()];
        command.args(pipes.map(|pipe| format!("/dev/fd/{}", pipe.as_raw_fd())));
        command.stdin(Stdio::null()).stdout(their_output.try_clone()?).stderr(their_output);
        let child = command.set_up(Inherit::Only(&pipes), Lifetime::Independent).spawn();
        let child =
            child.map_err(|error| Error::NoJava(format!("{} does not run: {error}", java.program.display())))?;

        let (sender, entries) = mpsc::channel();
        std::thread::spawn(move || {
            let mut log = BufReader::new(log);
            std::iter::from_fn(|| read_entry(&mut log).transpose()).all(|entry| sender.send(entry).is_ok())
        });
        let output = Some(std::thread::spawn(move || follow(output)));
        let mut observations = Vec::from_iter(java.major().map(|major| Observation::Java { major }));
        if invocation.has_argument_file(&host.environment) {
            observations.push(Observation::Opaque { reason: "arguments come from an @file".into() });
        }
        let (mut arguments, copies) =
            (invocation.arguments(), Defaults::read(invocation, &host.environment).clean_copies()?);
        if let Some(copies) = &copies {
            let options = copies.apply(arguments.split_off(1));
            arguments.extend(options);
            observations.extend(copies.originals.iter().cloned());
        }
        let (liquibase, host) = (liquibase.clone(), host.clone());
        let mut jvm = Self { liquibase, host, child, commands, entries, output, observations, copies };
        jvm.send("start", arguments);
        Ok(jvm)
    }

    /// The database and user that Liquibase is configured for, and what it read to find that out.
    pub fn target(&mut self) -> Result<(Target, Vec<Observation>)> {
        match self.receive()? {
            Entry::Target { url, username, inputs } => {
                Ok((Target::of(url.as_deref(), username.as_deref()), self.observed(inputs)))
            }
            Entry::Finished => Err(Error::SwitchedOff),
            other => Err(unexpected(&other)),
        }
    }

    /// Has Liquibase parse and validate the changelog against a server, where it also makes its two tables.
    pub fn plan(&mut self, login: &Login) -> Result<Plan> {
        self.send("connect", login.words());
        let mut steps = Vec::new();
        loop {
            match self.receive()? {
                Entry::Planned(step) => steps.push(step),
                Entry::Plan { settings, search_path, inputs, properties } => {
                    return Ok(Plan { steps, settings, search_path, observations: self.observed(inputs), properties });
                }
                other => return Err(unexpected(&other)),
            }
        }
    }

    /// Lets the update command run as Liquibase has it, from start to end. This takes the place of [`Self::plan`].
    pub fn run_plain(mut self, login: &Login) -> Result<()> {
        self.send("plain", login.words());
        match self.receive()? {
            Entry::Finished => Ok(()),
            other => Err(unexpected(&other)),
        }
    }

    /// Goes on with the first step, on the server that the plan was made against.
    pub fn begin(&mut self) -> Result<()> {
        self.ask_ready("begin", Vec::new())
    }

    /// Goes on after `position` steps, on a server that holds them. `notes` are from that boundary's inspection.
    pub fn resume(&mut self, login: &Login, position: usize, notes: &str) -> Result<()> {
        self.ask_ready("resume", [login.words(), vec![position.to_string(), notes.into()]].concat())
    }

    /// Goes on where it was, after the server has been restarted.
    pub fn reconnect(&mut self, login: &Login, notes: &str) -> Result<()> {
        self.ask_ready("reconnect", [login.words(), vec![notes.into()]].concat())
    }

    /// Runs the next step, and returns once its history row is committed.
    pub fn step(&mut self, planned: &str) -> Result<Applied> {
        match self.ask("step")? {
            Entry::Applied { changeset, changeset_outcome, inputs, unplanned_properties }
                if changeset.to_string() == planned =>
            {
                let reads = inputs.map(|inputs| Observation::complete(inputs, &self.liquibase, &self.host));
                let unrepeatable =
                    unplanned_properties.first().map(|name| format!("it asked for the property {name} as it ran"));
                Ok(Applied { outcome: changeset_outcome, reads, unrepeatable })
            }
            other => Err(unexpected(&other)),
        }
    }

    pub fn inspect(&mut self) -> Result<Inspection> {
        match self.ask("inspect")? {
            Entry::Inspected(inspection) => Ok(inspection),
            other => Err(unexpected(&other)),
        }
    }

    /// Releases the changelog lock and has the server write everything out. Returns whether that could be done.
    pub fn seal(&mut self) -> Result<bool> {
        match self.ask("seal")? {
            Entry::Sealed { done } => Ok(done),
            other => Err(unexpected(&other)),
        }
    }

    /// Takes the lock again. Returns whether the server wrote nothing while it was sealed.
    pub fn unseal(&mut self) -> Result<bool> {
        match self.ask("unseal")? {
            Entry::Unsealed { quiet } => Ok(quiet),
            other => Err(unexpected(&other)),
        }
    }

    /// Ends the update as Liquibase does, after the last step.
    pub fn finish(mut self) -> Result<()> {
        match self.ask("finish")? {
            Entry::Finished => Ok(()),
            other => Err(unexpected(&other)),
        }
    }

    fn observed(&self, inputs: Vec<crate::observation::Reported>) -> Vec<Observation> {
        let mut observations = Observation::complete(inputs, &self.liquibase, &self.host);
        let is_copy = |path: &PathBuf| self.copies.as_ref().is_some_and(|copies| copies.contains(path));
        observations.retain(|observation| !matches!(observation, Observation::File { path, .. } if is_copy(path)));
        [self.observations.clone(), observations].concat()
    }

    fn ask_ready(&mut self, command: &str, words: Vec<String>) -> Result<()> {
        self.send(command, words);
        match self.receive()? {
            Entry::Ready => Ok(()),
            other => Err(unexpected(&other)),
        }
    }

    fn ask(&mut self, command: &str) -> Result<Entry> {
        self.send(command, Vec::new());
        self.receive()
    }

    fn send(&mut self, command: &str, words: Vec<String>) {
        let words: Vec<_> =
            [command.into()].into_iter().chain(words).map(|word| BASE64_STANDARD.encode(word)).collect();
        // If Java has gone, its log says why.
        self.commands.write_all((words.join(" ") + "\n").as_bytes()).ok();
    }

    fn receive(&mut self) -> Result<Entry> {
        loop {
            self.host.cancel.check()?;
            match self.entries.recv_timeout(Duration::from_millis(25)) {
                Ok(Ok(Entry::Failed(failure))) if failure.kind() == FailureKind::Unsupported => {
                    return Err(self.liquibase.unsupported(&failure.summary()));
                }
                Ok(Ok(Entry::Failed(failure))) => return Err(Error::Failed(failure)),
                Ok(entry) => return entry,
                Err(RecvTimeoutError::Timeout) => {}
                Err(RecvTimeoutError::Disconnected) => {
                    let status = self.child.wait()?.to_string();
                    let output = self.output.take().and_then(|output| output.join().ok()).unwrap_or_default();
                    return Err(Error::Died { status, output: String::from_utf8_lossy(&output).trim().into() });
                }
            }
        }
    }
}

impl Drop for Jvm {
    fn drop(&mut self) {
        if matches!(self.child.try_wait(), Ok(None)) {
            // The JVM leads a group of its own, with whatever commands a changeset has started.
            rustix::process::kill_process_group(Pid::from_child(&self.child), Signal::KILL).ok();
            self.child.wait().ok();
        }
    }
}

impl Login {
    fn words(&self) -> Vec<String> {
        vec![self.url.clone(), self.username.clone(), self.password.clone()]
    }
}

fn unexpected(entry: &Entry) -> Error {
    Error::Log(format!("this entry is out of turn: {:.200}", format!("{entry:?}")))
}

/// Passes Liquibase's console output to `tracing`, and returns the end of it.
fn follow(output: impl Read) -> Vec<u8> {
    let (mut output, mut tail) = (BufReader::new(output), Vec::new());
    let mut line = Vec::new();
    while io::BufRead::read_until(&mut (&mut output).take(1 << 16), b'\n', &mut line).is_ok_and(|count| count > 0) {
        tracing::debug!(target: "liquibase", "{}", String::from_utf8_lossy(&line).trim_end());
        tail.append(&mut line);
        tail.drain(..tail.len().saturating_sub(KEPT_OUTPUT_BYTES));
    }
    tail
}

/// In the POSIX locale Java cannot name a file outside ASCII at all.
fn needs_utf8(invocation: &Invocation, host: &Host) -> bool {
    let locale = ["LC_ALL", "LC_CTYPE", "LANG"].iter().find_map(|name| host.environment.text(name));
    let paths_are_ascii = [&host.environment.folder, &host.cache].iter().all(|path| path.as_os_str().is_ascii());
    matches!(locale, None | Some("C" | "POSIX"))
        && !(paths_are_ascii && invocation.options.iter().all(|o| o.is_ascii()))
}

fn bridge_jar(host: &Host) -> Result<PathBuf> {
    let folder = host.cache.join(format!("bridge-{:.16}", Digest::of(BRIDGE).to_string()));
    host.install(&folder, |staged| Ok(fs_err::write(staged.join("bridge.jar"), BRIDGE)?))?;
    Ok(folder.join("bridge.jar"))
}
