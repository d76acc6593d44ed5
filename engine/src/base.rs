//! The new cluster from which a recipe starts.

use std::time::Instant;

use evictor::Phase;
use host::Digest;
use pg_runtime::{Cluster, Runtime, data_folder};
use stage::Target;
use statefs::{CacheKey, NewState, Source, State};

use crate::copying::build_backend;
use crate::error::{Error, Result};
use crate::event::whole_milliseconds;
use crate::job::Job;
use crate::keys::{self, KeyInputs};
use crate::sharing::pull_base;
use crate::state::Origin;

/// The names of the facts that are lists, with an item on each line.
pub(crate) const INITDB_OPTIONS: &str = "initdb's options";
pub(crate) const CREATED_EXTENSIONS: &str = "extensions of the new database";
const DEFAULT_NAME: &str = "postgres";
const MAX_NAME_BYTES: usize = 63;
/// A little more than `initdb` writes.
const NEW_CLUSTER_BYTES: u64 = 32 << 20;

/// What a base state is made with, and the key that follows from that.
#[derive(Clone)]
pub(crate) struct BaseConfig {
    pub(crate) cluster: Cluster,
    pub(crate) facts: KeyInputs,
    pub(crate) key: CacheKey,
    /// See [`Runtime::identity`].
    identity: Digest,
}

impl BaseConfig {
    /// The recipe overrides the `target` of its tool.
    pub(crate) fn new(job: &Job<'_>, identity: Digest, target: &Target) -> Result<Self> {
        let server = &job.recipe.server;
        let image = if let Runtime::Docker(image) = &job.runtime { Some(image) } else { None };
        let name = |what: &str, chosen: &Option<String>, found: &Option<String>, variable: &str| {
            let name =
                chosen.as_deref().or(found.as_deref()).or_else(|| image?.variable(variable)).unwrap_or(DEFAULT_NAME);
            if name.is_empty() || name.len() > MAX_NAME_BYTES || name.contains(['\0', '\n', '\r']) {
                let message =
                    format!("{name:?} cannot be a {what}: PostgreSQL takes one line of 1 to {MAX_NAME_BYTES} bytes");
                return Err(Error::usage(message, format!("Choose another with --{what}.")));
            }
            Ok(name.to_owned())
        };
        let (usual_database, usual_user) = server.usual_names.clone().unzip();
        let cluster = Cluster {
            database: name("database", &server.database, &target.database.clone().or(usual_database), "POSTGRES_DB")?,
            username: name("username", &server.username, &target.username.clone().or(usual_user), "POSTGRES_USER")?,
            encoding: server.encoding.as_deref().unwrap_or("UTF8").into(),
            locale: server.locale.as_deref().unwrap_or("C.UTF-8").into(),
            initdb_options: server.initdb_options.clone(),
            extensions: server.created_extensions.clone(),
            settings: server.settings.clone(),
        };
        let facts = [
            ("engine", "postgres".to_owned()),
            ("PostgreSQL version", job.runtime.version().into()),
            ("PostgreSQL's programs and extensions", identity.to_string()),
            ("database name", cluster.database.clone()),
            ("user name", cluster.username.clone()),
            ("encoding", cluster.encoding.clone()),
            ("locale", cluster.locale.clone()),
            (
                "time zone",
                image.map_or_else(|| job.engine.host.environment.time_zone().to_string(), |_| "the image's".into()),
            ),
        ];
        let mut facts: KeyInputs = facts.into_iter().map(|(name, value)| (name.to_owned(), value)).collect();
        let substitute = job.runtime.locale_substitute(&cluster.locale, &job.engine.host)?;
        facts.extend(substitute.map(|substitute| ("locale's substitute".to_owned(), substitute)));
        let lists = [(INITDB_OPTIONS, &cluster.initdb_options), (CREATED_EXTENSIONS, &cluster.extensions)];
        facts.extend(
            lists.into_iter().filter(|(_, list)| !list.is_empty()).map(|(name, list)| (name.into(), list.join("\n"))),
        );
        let hashed = |value: &String| Digest::of(value.as_bytes()).to_string();
        facts.extend(cluster.settings.iter().map(|(name, value)| (format!("server setting {name}"), hashed(value))));
        Ok(Self { cluster, key: keys::base(&facts), facts, identity })
    }

    /// Waits for another process that is making it, and asks the shared cache, before it runs `initdb`.
    pub(crate) fn find_or_make(&self, job: &Job<'_>) -> Result<State> {
        let find = || job.engine.store.read(|catalog| Ok(catalog.states_by_key(self.key)?.into_iter().next()));
        let mut claim = None;
        loop {
            match (find()?, &claim) {
                (Some(base), _) => return Ok(base),
                (None, None) => claim = job.workspace.claim(&[self.key], || {})?,
                (None, Some(_)) => break,
            }
        }
        if let Some(pulled) = pull_base(job, self.key)?.then(find).transpose()?.flatten() {
            return Ok(pulled);
        }
        self.make(job).map_err(|error| error.during(Phase::PrepareStep, NEW_CLUSTER_BYTES))
    }

    fn make(&self, job: &Job<'_>) -> Result<State> {
        let work = job.workspace.work()?;
        let start = Instant::now();
        job.workspace.make_room(Phase::Startup, NEW_CLUSTER_BYTES)?;
        job.host.events.status(format!("Making a PostgreSQL {} cluster", job.runtime.version()));
        let (folder, backend) = (job.workspace.new_folder("base")?, build_backend(job)?);
        job.engine.store.make_empty(backend, &data_folder(&folder))?;
        job.runtime.create_cluster(&folder, &self.cluster, &job.engine.host)?;

        let mut capturer = work.track_base(backend, &data_folder(&folder))?;
        let new = NewState {
            key: self.key,
            engine: job.stored_engine(),
            source: Source::Cli,
            step: None,
            resumable: true,
            conditional: false,
            single_use: false,
            replay_ms: whole_milliseconds(start.elapsed()),
            notes: serde_json::to_vec(&self.origin(job)).map_err(std::io::Error::from)?,
        };
        let in_snapshot = |error: statefs::Error| Error::from(error).during(Phase::Snapshot, NEW_CLUSTER_BYTES);
        let scan = capturer.scan()?;
        let mut base = capturer.capture(&scan, new).map_err(in_snapshot)?;
        capturer.accept(&mut base);
        let state = base.state.clone();
        let committed = work.commit(&mut [base], 0).and_then(|()| capturer.into_tree());
        committed.map_err(|error| Error::from(error).during(Phase::MetadataCommit, NEW_CLUSTER_BYTES))?;
        Ok(state)
    }

    fn origin(&self, job: &Job<'_>) -> Origin {
        let Cluster { database, username, .. } = self.cluster.clone();
        let programs = if let Runtime::Local(programs) = &job.runtime { Some(programs.folder.clone()) } else { None };
        Origin { database, username, image: job.recipe.server.image.clone(), programs, identity: self.identity }
    }
}
