//! Prepares that run in the background, each with its numbered events.

use std::collections::VecDeque;
use std::sync::Arc;

use host::Cancel;
use parking_lot::Mutex;
use serde_json::{Value, json};
use tokio::sync::watch;

use crate::{Problem, ResolvedState, Subscriber};

const MAX_RUNNING: usize = 4;
const MAX_KEPT: usize = 32;
/// A client that resumes from before these gets the oldest that is left.
const MAX_EVENTS: usize = 4096;

#[derive(Default)]
pub(crate) struct PrepareRegistry(Mutex<VecDeque<Arc<Prepare>>>);

pub(crate) struct Prepare {
    id: String,
    recipe: Option<String>,
    pub(crate) cancel: Cancel,
    pub(crate) log: watch::Sender<EventLog>,
}

#[derive(Default)]
pub(crate) struct EventLog {
    events: VecDeque<LoggedEvent>,
    /// The number of the last event.
    count: usize,
    outcome: Option<Result<ResolvedState, Problem>>,
}

#[derive(Clone)]
pub(crate) struct LoggedEvent {
    /// The first event has the number 1.
    pub(crate) number: usize,
    pub(crate) name: String,
    pub(crate) json: String,
}

impl PrepareRegistry {
    pub(crate) fn add(&self, recipe: Option<String>) -> Result<Arc<Prepare>, Problem> {
        let mut all = self.0.lock();
        if all.iter().filter(|prepare| prepare.is_running()).count() >= MAX_RUNNING {
            return Err(Problem::overloaded(&format!("{MAX_RUNNING} prepares are running")));
        }
        if let Some(oldest) = all.iter().position(|prepare| !prepare.is_running()).filter(|_| all.len() >= MAX_KEPT) {
            all.remove(oldest);
        }
        let prepare = Arc::new(Prepare {
            id: uuid::Uuid::new_v4().to_string(),
            recipe,
            cancel: Cancel::default(),
            log: watch::Sender::default(),
        });
        all.push_back(Arc::clone(&prepare));
        Ok(prepare)
    }

    pub(crate) fn find(&self, id: &str) -> Result<Arc<Prepare>, Problem> {
        let found = self.0.lock().iter().find(|prepare| prepare.id == id).cloned();
        found.ok_or_else(|| Problem::not_found("prepare", "Only the latest are remembered."))
    }

    pub(crate) fn running(&self) -> usize {
        self.0.lock().iter().filter(|prepare| prepare.is_running()).count()
    }

    pub(crate) fn cancel_all(&self) {
        self.0.lock().iter().for_each(|prepare| prepare.cancel.request());
    }
}

impl Prepare {
    pub(crate) fn run(
        self: &Arc<Self>,
        resolve: impl FnOnce(Option<&str>, Subscriber) -> Result<ResolvedState, Problem>,
    ) {
        let prepare = Arc::clone(self);
        let on_event = Arc::new(move |event| prepare.log.send_modify(|log| log.add(&event)));
        let outcome = resolve(self.recipe.as_deref(), Subscriber { cancel: self.cancel.clone(), on_event });
        self.log.send_modify(|log| {
            log.outcome = Some(outcome);
            let mut last = self.describe_at(log);
            last["event"] = "finished".into();
            log.add(&last);
        });
    }

    pub(crate) fn describe(&self) -> Value {
        self.describe_at(&self.log.borrow())
    }

    fn describe_at(&self, log: &EventLog) -> Value {
        let mut response = json!({ "prepare_id": self.id, "recipe": self.recipe, "status": "running" });
        match &log.outcome {
            None => {}
            Some(Ok(ResolvedState { state, steps, .. })) => {
                response["status"] = "succeeded".into();
                response["state_id"] = json!(state);
                response["steps"] = steps.clone();
            }
            Some(Err(_)) if self.cancel.check().is_err() => response["status"] = "cancelled".into(),
            Some(Err(problem)) => {
                response["status"] = "failed".into();
                response["error"] = problem.error.clone();
            }
        }
        response
    }

    fn is_running(&self) -> bool {
        !self.log.borrow().is_finished()
    }
}

impl EventLog {
    pub(crate) fn is_finished(&self) -> bool {
        self.outcome.is_some()
    }

    /// The first event after the one with this number.
    pub(crate) fn after(&self, number: usize) -> Option<&LoggedEvent> {
        let dropped = self.count - self.events.len();
        self.events.get(number.saturating_sub(dropped))
    }

    fn add(&mut self, event: &Value) {
        self.events.drain(..(self.events.len() + 1).saturating_sub(MAX_EVENTS));
        self.count += 1;
        let name = event["event"].as_str().unwrap_or_default().into();
        self.events.push_back(LoggedEvent { number: self.count, name, json: event.to_string() });
    }
}
