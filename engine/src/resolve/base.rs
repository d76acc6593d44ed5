//! The new cluster from which a recipe starts.

use std::time::Instant;

use evictor::Phase;
use liquibase_bridge::Target;
use pg_runtime::{Cluster, Runtime, data_folder, is_transient};
use statefs::{CacheKey, NewState, Source, State};

use crate::error::{Error, Result};
use crate::event::whole_milliseconds;
use crate::job::Job;
use crate::keys::{self, KeyInputs};
use crate::stage::{LiquibaseStage, Stage};
use crate::state::Origin;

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
}

impl Job<'_, '_> {
    /// Settles the names of the database and the user, for which Liquibase may have to be asked.
    pub(crate) fn base_config(&self, liquibase: Option<&mut LiquibaseStage<'_>>) -> Result<BaseConfig> {
        let Some(stage) = liquibase.filter(|_| self.start.is_none()) else {
            return self.base_config_for(&Target::default());
        };
        let mut target = stage.known_target()?;
        if target.is_none() {
            self.lock_planning(stage.request())?;
            target = stage.known_target()?;
        }
        let target = if let Some(target) = target {
            target
        } else {
            stage.warm_up()?;
            // `initdb` takes about as long as Java needs to start.
            if let Ok(likely) = self.base_config_for(&stage.likely_target()) {
                self.base(&likely)?;
            }
            stage.ask_target()?
        };
        if target.has_url && self.server.expects_no_url {
            return Err(Error::usage(
                "Liquibase has a URL from a place that pgstrata does not read",
                "Give it with --url.",
            ));
        }
        for parameter in &target.ignored {
            let rule = "pgstrata takes only the database's name and the user from Liquibase's URL";
            self.engine.host.events.warn(format!("{rule}, so its parameter {parameter} has no effect"));
        }
        self.base_config_for(&target)
    }

    /// Finds the base state, or makes it.
    pub(crate) fn base(&self, base_config: &BaseConfig) -> Result<State> {
        let find = || {
            self.engine.store.read(|catalog| catalog.states_by_key(base_config.key)).map(|all| all.into_iter().next())
        };
        let mut claimed = false;
        let mut has_pulled = false;
        loop {
            if let Some(base) = find()? {
                claimed.then(|| self.work()?.release_claims(1).map_err(Error::from)).transpose()?;
                return Ok(base);
            }
            if claimed {
                if !std::mem::replace(&mut has_pulled, true) && self.pull_base(base_config.key)? {
                    continue;
                }
                return self
                    .make_base(base_config)
                    .map_err(|error| error.during(Phase::PrepareStep, NEW_CLUSTER_BYTES));
            }
            claimed = self.claim(&[base_config.key], || {})?;
        }
    }

    fn make_base(&self, base_config: &BaseConfig) -> Result<State> {
        let work = self.work()?;
        let start = Instant::now();
        self.make_room(self.space_request(Phase::Startup, NEW_CLUSTER_BYTES, None))?;
        self.engine.host.events.status(format!("Making a PostgreSQL {} cluster", self.runtime.version()));
        let folder = work.folder().join(format!("base-{}", base_config.key));
        fs_err::create_dir(&folder)?;
        self.engine.store.make_empty(self.backend()?, &data_folder(&folder))?;
        self.runtime.create_cluster(&folder, &base_config.cluster, &self.engine.host)?;

        let mut capturer = work.track_base(self.backend()?, &data_folder(&folder), is_transient)?;
        let new = NewState {
            key: base_config.key,
            engine: self.stored_engine(),
            source: Source::Cli,
            step: None,
            resumable: true,
            conditional: false,
            single_use: false,
            replay_ms: whole_milliseconds(start.elapsed()),
            notes: serde_json::to_vec(&self.origin(base_config)?).map_err(std::io::Error::from)?,
        };
        let in_snapshot = |error: statefs::Error| Error::from(error).during(Phase::Snapshot, NEW_CLUSTER_BYTES);
        let scan = capturer.scan()?;
        let mut base = capturer.capture(&scan, new).map_err(in_snapshot)?;
        capturer.accept(&mut base);
        let state = base.state.clone();
        let committed = work.commit(&mut [base], 0).and_then(|()| capturer.into_tree());
        committed.map_err(|error| Error::from(error).during(Phase::MetadataCommit, NEW_CLUSTER_BYTES))?;
        work.release_claims(1)?;
        Ok(state)
    }

    fn origin(&self, base_config: &BaseConfig) -> Result<Origin> {
        let Cluster { database, username, .. } = base_config.cluster.clone();
        let programs = if let Runtime::Local(programs) = &self.runtime { Some(programs.folder.clone()) } else { None };
        Ok(Origin { database, username, image: self.server.image.clone(), programs, identity: self.server_identity()? })
    }

    fn base_config_for(&self, target: &Target) -> Result<BaseConfig> {
        let server = &self.server;
        let image = if let Runtime::Docker(image) = &self.runtime { Some(image) } else { None };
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
        let cluster = Cluster {
            database: name("database", &server.database, &target.database, "POSTGRES_DB")?,
            username: name("username", &server.username, &target.username, "POSTGRES_USER")?,
            encoding: server.encoding.as_deref().unwrap_or("UTF8").into(),
            locale: server.locale.as_deref().unwrap_or("C.UTF-8").into(),
            settings: server.settings.clone(),
        };
        let facts = [
            ("engine", "postgres".to_owned()),
            ("PostgreSQL version", self.runtime.version().into()),
            ("PostgreSQL's programs and extensions", self.server_identity()?.to_string()),
            ("database name", cluster.database.clone()),
            ("user name", cluster.username.clone()),
            ("encoding", cluster.encoding.clone()),
            ("locale", cluster.locale.clone()),
            (
                "time zone",
                image.map_or_else(|| self.engine.host.environment.time_zone().to_string(), |_| "the image's".into()),
            ),
        ];
        let mut facts: KeyInputs = facts.into_iter().map(|(name, value)| (name.to_owned(), value)).collect();
        let hashed = |value: &String| host::Digest::of(value.as_bytes()).to_string();
        facts.extend(cluster.settings.iter().map(|(name, value)| (format!("server setting {name}"), hashed(value))));
        Ok(BaseConfig { cluster, key: keys::base(&facts), facts })
    }
}
