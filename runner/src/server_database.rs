//! A running instance, as the server pools, lends and rewinds it.

use std::path::PathBuf;
use std::sync::{Arc, Mutex, PoisonError};
use std::thread::JoinHandle;

use engine::{Engine, Originals, Recipe, RewindMethod, RewindOptions, RewindableInstance};
use serde_json::{Value, json};
use server::{Database, Problem};

use crate::ui::{problem, view};

/// What all of a server's databases share.
pub(crate) struct Databases {
    engine: &'static Engine,
    originals: Originals<'static>,
    makes_spares: bool,
}

struct ServerDatabase {
    shared: Arc<Databases>,
    /// A rewind changes neither of these.
    description: Value,
    folder: PathBuf,
    /// Empty after a rewind has failed.
    instance: Mutex<Option<RewindableInstance<'static>>>,
    /// Copies the state for the next replacement, while the next test runs.
    making_spare: Mutex<Option<JoinHandle<()>>>,
}

impl Databases {
    pub(crate) fn new(engine: &'static Engine, makes_spares: bool) -> Arc<Self> {
        Arc::new(Self { engine, originals: Originals::default(), makes_spares })
    }

    pub(crate) fn start(self: &Arc<Self>, recipe: Recipe) -> Result<Arc<dyn Database>, Problem> {
        let instance = self.engine.start_rewindable(recipe).map_err(problem)?;
        // The pool is this process's way to have copies ready.
        self.engine.take_wanted_spares();
        Ok(Arc::new(ServerDatabase {
            shared: Arc::clone(self),
            description: view::running(instance.running()),
            folder: instance.running().guard.folder().into(),
            instance: Mutex::new(Some(instance)),
            making_spare: Mutex::default(),
        }))
    }
}

impl Database for ServerDatabase {
    fn describe(&self) -> Value {
        self.description.clone()
    }

    fn is_running(&self) -> bool {
        pg_runtime::is_running(&self.folder)
    }

    fn rewind(&self, keep_sequences: bool) -> Result<Value, Problem> {
        let mut slot = self.instance.lock().unwrap_or_else(PoisonError::into_inner);
        let instance = slot.take().ok_or_else(Problem::no_lease)?;
        let (instance, rewind) =
            instance.rewind(&self.shared.originals, RewindOptions { keep_sequences }).map_err(problem)?;
        *slot = Some(instance);
        if rewind.method == RewindMethod::Replaced && self.shared.makes_spares {
            self.make_spare();
        }
        Ok(json!(rewind))
    }
}

impl ServerDatabase {
    fn make_spare(&self) {
        let engine = self.shared.engine;
        let states = engine.take_wanted_spares();
        let mut thread = self.making_spare.lock().unwrap_or_else(PoisonError::into_inner);
        if !states.is_empty() && thread.as_ref().is_none_or(JoinHandle::is_finished) {
            *thread = std::thread::Builder::new().spawn(move || drop(engine.make_spares(&states))).ok();
        }
    }
}

impl Drop for ServerDatabase {
    fn drop(&mut self) {
        if let Some(thread) = self.making_spare.get_mut().unwrap_or_else(PoisonError::into_inner).take() {
            thread.join().ok();
        }
    }
}
