//! What every command starts from.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::Arc;

use chrono::{DateTime, Local, NaiveDateTime};
use engine::{Engine, EngineOptions, Event, Events, Reach, SharedCache};
use evictor::Key;
use host::{Environment, Host, Secrets};
use liquibase_bridge::ResidentJvms;
use project::config::File;
use project::{AssembledRecipe, Assembler, JavaAgent, ProjectConfig, RecipeRequest};
use serde::Serialize;

use crate::args::{GlobalArgs, RecipeArgs};
use crate::process::Signals;
use crate::ui::{Outcome, Output, Progress, Report, event_sink, start_logging};
use crate::user_folders::UserFolders;

/// The folder in the store that is the host's private one.
pub(crate) const PROJECT_CACHE: &str = "project-cache";

#[derive(Clone)]
pub(crate) struct Context {
    pub(crate) host: Host,
    pub(crate) project: ProjectConfig,
    pub(crate) store: PathBuf,
    /// Whether that lies in the temporary folder which stands in for a missing home.
    is_store_temporary: bool,
    /// How many `--sql` flags come before `--changelog-file`.
    sql_before_changelog: usize,
    pub(crate) output: Output,
    pub(crate) progress: Arc<Progress>,
    pub(crate) signals: Signals,
    events: Events,
    pub(crate) events_file: Option<PathBuf>,
}

impl Context {
    pub(crate) fn new(global: &GlobalArgs, output: Output, sql_before_changelog: usize) -> Result<Self, Report> {
        let mut environment = Environment::of_process().map_err(|error| {
            Report::usage(format!("the working folder cannot be used: {error}"), "Change to a folder that exists.")
        })?;
        JavaAgent::remove_from(&mut environment);
        let progress = Arc::new(Progress::new(global.quiet, global.verbose, &environment));
        let secrets = Secrets::default();
        if global.verbose {
            start_logging(Arc::clone(&progress), secrets.clone());
        }
        let events = event_sink(Arc::clone(&progress), secrets.clone(), global.events.as_deref())?;
        let home = UserFolders::find();
        let flags = File {
            remote: global.remote.clone(),
            remote_timeout: global.remote_timeout.clone(),
            remote_mode: global.remote_mode,
            ..File::default()
        };
        let project = ProjectConfig::load(&environment.folder, home.config_file().as_deref(), flags)?;

        let store = global.store.clone().or(environment.path("PGSTRATA_STORE")).or(project.settings.store.clone());
        let is_store_temporary = store.is_none() && home.is_missing();
        let store = environment.folder.join(store.map_or_else(|| home.store(), Ok)?);
        let tools = environment.path("PGSTRATA_TOOLS").map_or_else(|| home.tools(), Ok)?;
        let offline = environment.switch("PGSTRATA_OFFLINE");
        let mut host = Host {
            private: store.join(PROJECT_CACHE),
            secrets,
            events: events.of_host(),
            ..Host::new(environment, tools)
        };
        host.remove_secrets_from_tools();
        host.offline = global.offline || offline.or(project.settings.offline) == Some(true);
        let signals = Signals::new(host.cancel.clone());
        Ok(Self {
            events_file: global.events.as_ref().and_then(|file| fs_err::canonicalize(file).ok()),
            host,
            project,
            store,
            is_store_temporary,
            sql_before_changelog,
            output,
            progress,
            signals,
            events,
        })
    }

    /// The same with the recipes and the server as the project's file has them now.
    pub(crate) fn reread(&self) -> Result<Self, Report> {
        Ok(Self { project: self.project.reread()?, ..self.clone() })
    }

    /// Sends all events to this listener instead.
    pub(crate) fn redirect_events(&mut self, listener: impl Fn(&Event) + Send + Sync + 'static) {
        self.events = Events::new(self.host.secrets.clone(), listener);
        self.host.events = self.events.of_host();
    }

    /// Prints a command's result: the value with `--json`, and else the text.
    pub(crate) fn answer(&self, value: &impl Serialize, text: impl FnOnce() -> String) -> Outcome {
        self.progress.clear();
        self.output.result(value, text)
    }

    pub(crate) fn request(&self, inputs: &RecipeArgs) -> RecipeRequest {
        inputs.request(self.sql_before_changelog)
    }

    pub(crate) fn assembler(&self) -> Assembler<'_> {
        Assembler { project: &self.project, host: &self.host }
    }

    pub(crate) fn assemble<'e>(&self, inputs: &RecipeArgs, engine: &'e Engine) -> Result<AssembledRecipe<'e>, Report> {
        Ok(self.assembler().assemble(&self.request(inputs), engine)?)
    }

    pub(crate) fn liquibase_home(&self) -> Option<PathBuf> {
        self.project.liquibase_home(&self.host.environment)
    }

    /// Opens the store and recovers it.
    pub(crate) fn engine(&self) -> Result<Engine, Report> {
        let engine = self.engine_unrecovered()?;
        engine.recover()?;
        engine.follow_renames();
        Ok(engine)
    }

    pub(crate) fn engine_unrecovered(&self) -> Result<Engine, Report> {
        self.engine_at(self.store.clone())
    }

    pub(crate) fn engine_at(&self, store: PathBuf) -> Result<Engine, Report> {
        Ok(Engine::open(EngineOptions {
            is_store_temporary: self.is_store_temporary && store == self.store,
            store,
            host: self.host.clone(),
            place: self.project.place(&self.host.environment.folder),
            events: self.events.clone(),
            setting_overrides: self.setting_overrides(),
            keeps_residents: self.keeps_jvms(),
            makes_spares: self.makes_spares(),
            shared_cache: self.shared_cache()?,
            local_time,
        })?)
    }

    /// With no text, the instance of the surrounding `run`, or else this project's only one.
    pub(crate) fn instance(&self, engine: &Engine, text: Option<&str>) -> Result<statefs::Instance, Report> {
        self.instance_within(engine, text, Reach::Near)
    }

    pub(crate) fn instance_within(
        &self,
        engine: &Engine,
        text: Option<&str>,
        reach: Reach,
    ) -> Result<statefs::Instance, Report> {
        Ok(engine.select_instance(text.or(self.host.environment.text("PGSTRATA_INSTANCE")), reach)?)
    }

    fn shared_cache(&self) -> Result<Option<SharedCache>, Report> {
        let File { remote, remote_mode, remote_timeout, .. } = &self.project.settings;
        let is_allowed = |url: &&String| !url.is_empty() && (!self.host.offline || url.starts_with("file:"));
        let Some(url) = remote.as_ref().filter(is_allowed) else { return Ok(None) };
        let timeout = humantime::parse_duration(remote_timeout.as_deref().unwrap_or("5s"))
            .ok()
            .filter(|time| time.as_secs() < 86_400);
        let timeout = timeout
            .ok_or_else(|| Report::usage("the remote's timeout is no time under a day", "Write it as in 10s."))?;
        let location = remote::Location::parse(url, &self.host.environment.folder)?;
        Ok(Some(SharedCache::new(location, remote_mode.unwrap_or_default(), timeout)))
    }

    fn makes_spares(&self) -> bool {
        self.host.environment.switch("PGSTRATA_SPARE_CLONES").or(self.project.settings.spare_clones) != Some(false)
    }

    pub(crate) fn resident_jvms(&self) -> ResidentJvms {
        ResidentJvms(engine::resident_folder(&self.store))
    }

    /// A resident JVM has no console, whose output `--verbose` shows.
    pub(crate) fn keeps_jvms(&self) -> bool {
        let environment = &self.host.environment;
        let wanted = environment.switch("PGSTRATA_RESIDENT_JVM").or(self.project.settings.resident_jvm);
        wanted.unwrap_or(environment.get("CI").is_none()) && !self.output.verbose
    }

    fn setting_overrides(&self) -> BTreeMap<String, String> {
        let value = |key: Key| self.host.environment.get(&key.variable()).map(|value| value.to_string_lossy().into());
        Key::ALL.into_iter().filter_map(|key| Some((key.name().into(), value(key)?))).collect()
    }
}

fn local_time(milliseconds: u64) -> NaiveDateTime {
    let time = DateTime::from_timestamp_millis(milliseconds.try_into().unwrap_or(i64::MAX)).unwrap_or_default();
    time.with_timezone(&Local).naive_local()
}
