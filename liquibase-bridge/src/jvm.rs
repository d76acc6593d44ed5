//! One run of Liquibase, driven a step at a time.

use std::path::PathBuf;

use host::Host;

use crate::defaults::CleanCopies;
use crate::launch::Launch;
use crate::link::Link;
use crate::log::Entry;
use crate::{
    Applied, Defaults, Error, FailureKind, Inspection, Invocation, Liquibase, Observation, Plan, Residence, Result,
    Target,
};

/// One request to a JVM that runs the bridge. It ends when this is dropped, or when this process dies.
pub struct Jvm {
    launch: Launch,
    link: Link,
    arguments: Vec<String>,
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
    /// Starts Java, or turns to the residence's, and returns at once. [`Self::target`] comes next.
    pub fn start(
        liquibase: &Liquibase,
        invocation: &Invocation,
        host: &Host,
        residence: Option<&Residence>,
    ) -> Result<Self> {
        let launch = Launch::new(liquibase, invocation, host)?;
        let resident = residence.and_then(|residence| Link::resident(residence.take_turn(&launch)?, &launch).ok());
        let mut link = resident.map_or_else(|| Link::own(&launch), Ok)?;
        let mut observations = Vec::from_iter(launch.major.map(|major| Observation::Java { major }));
        if invocation.has_argument_file(&host.environment) {
            observations.push(Observation::Opaque { reason: "arguments come from an @file".into() });
        }
        let defaults = Defaults::read(invocation, &host.environment);
        defaults.warn_of_misreadings();
        let (mut arguments, copies) = (invocation.arguments(), defaults.clean_copies()?);
        if let Some(copies) = &copies {
            let options = copies.apply(arguments.split_off(1));
            arguments.extend(options);
            observations.extend(copies.originals.iter().cloned());
        }
        link.send("start", arguments.clone());
        Ok(Self { launch, link, arguments, observations, copies })
    }

    /// The database and user that Liquibase is configured for, and what it read to find that out.
    pub fn target(&mut self) -> Result<(Target, Vec<Observation>)> {
        loop {
            match self.receive() {
                Ok(Entry::Ready) => {}
                Ok(Entry::Target { url, username, inputs }) => {
                    return Ok((Target::of(url.as_deref(), username.as_deref()), self.observed(inputs)));
                }
                // It may be out of date. If the request is at fault, a new JVM says so too.
                Err(Error::Failed(_) | Error::Died { .. } | Error::Io(_)) if self.link.is_resident() => {
                    self.link = Link::own(&self.launch)?;
                    self.send("start", self.arguments.clone());
                }
                Ok(Entry::Finished) => return Err(Error::SwitchedOff),
                other => return Err(unexpected(&other?)),
            }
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
                let reads =
                    inputs.map(|inputs| Observation::complete(inputs, &self.launch.liquibase, &self.launch.host));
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
            Entry::Finished => self.link.close(&self.launch.host.cancel),
            other => Err(unexpected(&other)),
        }
    }

    fn observed(&self, inputs: Vec<crate::observation::Reported>) -> Vec<Observation> {
        let mut observations = Observation::complete(inputs, &self.launch.liquibase, &self.launch.host);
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
        self.link.send(command, words);
    }

    fn receive(&mut self) -> Result<Entry> {
        match self.link.receive(&self.launch.host.cancel)? {
            Entry::Failed(failure) if failure.kind() == FailureKind::Unsupported => {
                Err(self.launch.liquibase.unsupported(&failure.summary()))
            }
            Entry::Failed(failure) => Err(Error::Failed(failure)),
            entry => Ok(entry),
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
