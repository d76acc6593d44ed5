//! What every phase of an attempt is given, and the one loop that starts over.

use std::collections::BTreeMap;
use std::path::Path;

use host::Host;
use pg_runtime::{Runtime, Server, ServerKind, ServerOptions, major_version};
use statefs::{Launch, Network, State};

use super::resume_limits::ResumeLimits;
use super::workspace::Workspace;
use crate::engine::Engine;
use crate::error::{Error, Result, StartOver};
use crate::max_age::MaxAge;
use crate::recipe::Recipe;
use crate::state::AgeLimit;

/// Each attempt that meets a damaged state drops it, so only a failing disk gets this far.
const MAX_ATTEMPTS: usize = 100;

pub(crate) struct Job<'e> {
    pub(crate) engine: &'e Engine,
    /// Its server is completed from the state that it starts from.
    pub(crate) recipe: Recipe,
    /// The engine's, in the recipe's folder.
    pub(crate) host: Host,
    pub(crate) start: Option<State>,
    pub(crate) runtime: Runtime,
    pub(crate) workspace: Workspace<'e>,
    /// What earlier attempts have ruled out.
    limits: BTreeMap<usize, ResumeLimits>,
}

impl Engine {
    /// Gives `task` one attempt after another, until one ends with no reason to start over.
    pub(crate) fn run_job<'e, T>(&'e self, recipe: &Recipe, task: impl Fn(&Job<'e>) -> Result<T>) -> Result<T> {
        let mut attempts = 1..MAX_ATTEMPTS;
        let mut max_age = recipe.max_age;
        let mut limits = BTreeMap::new();
        loop {
            let job = Job { limits: limits.clone(), ..Job::new(self, Recipe { max_age, ..recipe.clone() })? };
            let result = task(&job);
            let kind = job.workspace.kind.clone();
            match job.workspace.finish(result) {
                // Each of these rules out more, so there is an end to them.
                Err(Error::StartOver(StartOver::UnsafeResume(fallback))) => {
                    let stage = fallback.stage;
                    limits.entry(stage).or_insert(ResumeLimits::none(stage)).narrow(fallback, &self.events);
                }
                Err(Error::StartOver(StartOver::TimeTooOld(age))) if attempts.next().is_some() => {
                    max_age = MaxAge::Time(age);
                }
                Err(Error::Store(statefs::Error::Damaged(damage))) if attempts.next().is_some() => {
                    self.drop_damaged(&damage)?;
                }
                Err(Error::Store(statefs::Error::Vanished(_))) if attempts.next().is_some() => {}
                result => return result.map_err(|error| self.explain_no_space(error, &kind)),
            }
        }
    }
}

impl<'e> Job<'e> {
    pub(crate) fn new(engine: &'e Engine, mut recipe: Recipe) -> Result<Self> {
        let start = recipe.from.map(|state| engine.starting_point(state, &mut recipe.server)).transpose()?;
        let runtime = engine.runtime(&recipe.server)?;
        let version = runtime.version();
        if let Some(state) = start.as_ref().filter(|it| major_version(&it.engine.version) != major_version(version)) {
            let (id, own) = (state.id.short(), &state.engine.version);
            let message = format!("state {id} is of PostgreSQL {own}, which {version} cannot open");
            return Err(Error::usage(message, "Leave out --postgres and --image, or name that version."));
        }
        let stages: Vec<_> = recipe.stages.iter().map(|stage| stage.kind()).collect();
        let kind = format!("{}: {}", recipe.server.image.as_deref().unwrap_or(version), stages.join("+"));
        let workspace = Workspace::new(engine, recipe.root.clone(), kind);
        Ok(Self { engine, host: recipe.host(&engine.host), recipe, start, runtime, workspace, limits: BTreeMap::new() })
    }

    /// For the stage that comes after so many steps.
    pub(crate) fn resume_limits(&self, stage: usize) -> ResumeLimits {
        self.limits.get(&stage).copied().unwrap_or(ResumeLimits::none(stage))
    }

    pub(crate) fn age_limit(&self) -> AgeLimit {
        AgeLimit { max_age: self.recipe.max_age, now: statefs::now(), local_time: self.engine.local_time }
    }

    pub(crate) fn stored_engine(&self) -> statefs::Engine {
        statefs::Engine { name: "postgres".into(), version: self.runtime.version().into() }
    }

    pub(crate) fn launch(&self, network: Option<Network>) -> Launch {
        match &self.runtime {
            Runtime::Local(programs) => Launch::Programs { folder: programs.folder.clone() },
            Runtime::Docker(image) => {
                Launch::Image { reference: image.reference.clone(), id: image.id.clone(), network }
            }
        }
    }

    /// Starts a server that only builds, on the cluster in this folder.
    pub(crate) fn start_server(&self, folder: &Path, database: &str, username: &str) -> Result<Server> {
        Ok(self.runtime.start(folder, &ServerOptions::new(ServerKind::Build, database, username), &self.engine.host)?)
    }
}
