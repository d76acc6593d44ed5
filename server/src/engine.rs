//! What the server needs from the program that embeds it.

use std::sync::Arc;

use host::Cancel;
use serde_json::Value;

use crate::Problem;

pub trait Engine: Send + Sync + 'static {
    /// Finds or builds a recipe's last state. `application` is what the asking application says of its settings.
    fn resolve(
        &self,
        recipe: Option<&str>,
        application: Option<Value>,
        subscriber: Option<Subscriber>,
    ) -> Result<ResolvedState, Problem>;

    /// The id of a state that this project may lease, from an id or a ref.
    fn find_state(&self, name: &str) -> Result<String, Problem>;

    fn start(&self, state: &str) -> Result<Arc<dyn Database>, Problem>;

    fn view(&self, view: View) -> Result<Value, Problem>;

    /// Evicts if that is due, and says whether memory or disk is short.
    fn maintain(&self) -> bool;

    /// Asks all its running operations to stop soon.
    fn cancel(&self);
}

/// A running instance, which is removed when this is dropped.
pub trait Database: Send + Sync {
    /// It does not wait for a rewind.
    fn describe(&self) -> Value;

    fn is_running(&self) -> bool;

    /// Puts it back to its state, and returns a JSON object that says how. After an error it is of no more use.
    fn rewind(&self, keep_sequences: bool) -> Result<Value, Problem>;
}

#[derive(Clone)]
pub struct Subscriber {
    pub cancel: Cancel,
    pub on_event: Arc<dyn Fn(Value) + Send + Sync>,
}

#[derive(Clone, Debug)]
pub struct ResolvedState {
    pub state: String,
    pub steps: Value,
    /// False for a state that serves one instance only.
    pub is_reusable: bool,
}

#[derive(Clone, Copy, Debug)]
pub enum View {
    States,
    Refs,
    Config,
    Cache,
}
