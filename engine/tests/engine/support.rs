//! An engine with a project and a store of its own.

use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use engine::{Engine, EngineOptions, Event, Events, InstanceOptions, Prepared, Recipe};
use evictor::Key;
use host::{Environment, Host};
use pg_runtime::{Client, PostgresChoice};
use sql_script::SqlStage;

pub(crate) struct TestProject {
    pub(crate) engine: Engine,
    pub(crate) host: Host,
    events: Arc<Mutex<Vec<Event>>>,
    root: tempfile::TempDir,
}

impl TestProject {
    pub(crate) fn new() -> Self {
        let root = tempfile::tempdir().unwrap();
        let environment = Environment { folder: root.path().join("project"), ..Environment::of_process().unwrap() };
        fs_err::create_dir(&environment.folder).unwrap();
        let host = Host::new(environment, Path::new(env!("CARGO_TARGET_TMPDIR")).join("tools"));
        let events = Arc::<Mutex<Vec<Event>>>::default();
        let seen = Arc::clone(&events);
        let engine = Engine::open(EngineOptions {
            is_store_temporary: false,
            store: root.path().join("store"),
            host: host.clone(),
            events: Events::new(host.secrets.clone(), move |event| seen.lock().unwrap().push(event.clone())),
            setting_overrides: [(Key::ReserveBytes.name().into(), "0".into())].into(),
            place: engine::Place::alone(&host.environment.folder),
            keeps_residents: false,
            makes_spares: true,
            shared_cache: None,
            local_time: |time| chrono::DateTime::from_timestamp_millis(time.try_into().unwrap()).unwrap().naive_utc(),
        })
        .unwrap();
        engine.recover().unwrap();
        Self { engine, host, events, root }
    }

    /// A path beside the project.
    pub(crate) fn path(&self, name: &str) -> PathBuf {
        self.root.path().join(name)
    }

    pub(crate) fn write(&self, name: &str, text: &str) {
        fs_err::write(self.host.environment.folder.join(name), text).unwrap();
    }

    /// A recipe with no stages.
    pub(crate) fn blank(&self) -> Recipe {
        let environment = &self.host.environment;
        let mut recipe =
            Recipe { root: environment.folder.clone(), folder: environment.folder.clone(), ..Recipe::default() };
        recipe.server.postgres = environment
            .get("PGSTRATA_POSTGRES")
            .map(|choice| PostgresChoice::parse(choice.as_ref()))
            .unwrap_or_default();
        recipe
    }

    /// A recipe that runs the project's `*.sql`.
    pub(crate) fn recipe(&self) -> Recipe {
        let stage = Arc::new(SqlStage { sources: vec!["*.sql".into()], ..SqlStage::default() });
        Recipe { stages: vec![stage], ..self.blank() }
    }

    /// The instance goes when the result is dropped.
    pub(crate) fn prepare(&self, recipe: &Recipe) -> Prepared<'_> {
        self.engine.prepare(recipe, &InstanceOptions::default()).unwrap()
    }

    /// The events since the last call.
    pub(crate) fn take_events(&self) -> Vec<Event> {
        std::mem::take(&mut self.events.lock().unwrap())
    }
}

/// The one value that a query gives.
pub(crate) fn value(prepared: &Prepared<'_>, query: &str) -> String {
    Client::connect(&prepared.running.endpoint).unwrap().query(query).unwrap().remove(0).remove(0).unwrap()
}

/// How many steps were cached, and how many were executed.
pub(crate) fn steps(prepared: &Prepared<'_>) -> (usize, usize) {
    (prepared.steps.cached, prepared.steps.executed)
}
