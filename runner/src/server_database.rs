//! A running instance, as the server pools, lends and rewinds it.

use std::sync::Arc;
use std::thread::JoinHandle;

use engine::{Engine, Originals, Recipe, RewindOptions, RewindableInstance, RunningInstance};
use parking_lot::Mutex;
use serde_json::{Value, json};
use server::{Database, Problem};

use crate::ui::{problem, view};

/// What all of a server's databases share.
pub(crate) struct Databases {
    engine: &'static Engine,
    originals: Originals<'static>,
}

struct ServerDatabase {
    shared: Arc<Databases>,
    instance: Mutex<RewindableInstance<'static>>,
    /// It is apart from the instance, whose lock a rewind holds.
    description: Mutex<Value>,
    /// The thread that tidies up after the last replacement, while the next test runs.
    upkeep: Mutex<Option<JoinHandle<()>>>,
}

impl Databases {
    pub(crate) fn new(engine: &'static Engine) -> Arc<Self> {
        Arc::new(Self { engine, originals: Originals::default() })
    }

    pub(crate) fn start(self: &Arc<Self>, recipe: Recipe) -> Result<Arc<dyn Database>, Problem> {
        let instance = self.engine.start_rewindable(recipe).map_err(problem)?;
        // The pool is this process's way to have copies ready.
        self.engine.take_chores();
        Ok(Arc::new(ServerDatabase {
            shared: Arc::clone(self),
            description: Mutex::new(view::running(instance.running())),
            instance: Mutex::new(instance),
            upkeep: Mutex::default(),
        }))
    }
}

impl Database for ServerDatabase {
    fn describe(&self) -> Value {
        self.description.lock().clone()
    }

    fn is_running(&self) -> bool {
        pg_runtime::is_running(self.instance.lock().running().guard.folder())
    }

    fn rewind(&self, keep_sequences: bool) -> Result<Value, Problem> {
        let mut instance = self.instance.lock();
        let mut rewind = instance.rewind(&self.shared.originals, RewindOptions { keep_sequences }).map_err(problem)?;
        if let Some(replaced) = rewind.replaced.take() {
            *self.description.lock() = view::running(instance.running());
            self.start_upkeep(replaced);
        }
        Ok(json!(rewind))
    }
}

impl ServerDatabase {
    /// Removes the old instance. If instances are plain copies, it also makes one for the next replacement.
    fn start_upkeep(&self, replaced: RunningInstance<'static>) {
        self.wait_for_upkeep();
        let engine = self.shared.engine;
        let chores = engine.take_chores();
        let thread = std::thread::Builder::new().spawn(move || {
            drop(replaced);
            engine.do_chores(&chores);
        });
        *self.upkeep.lock() = thread.ok();
    }

    fn wait_for_upkeep(&self) {
        if let Some(thread) = self.upkeep.lock().take() {
            thread.join().ok();
        }
    }
}

impl Drop for ServerDatabase {
    fn drop(&mut self) {
        self.wait_for_upkeep();
    }
}
