//! What one run of `up` works with, and what it has done so far.

use host::Host;
use serde::Serialize;
use statefs::Instance;

use super::compatibility::{Compatibility, changed_file, judge, stranded_step};
use super::local_settings::LocalSettings;
use crate::engine::Engine;
use crate::instance::{History, InstanceNotes, InstanceOptions, up_to_date_digest};
use crate::job::Job;
use crate::keys::KeyInputs;
use crate::resolution::Resolution;

/// One attempt, with the recipe's state at hand.
pub(crate) struct UpRun<'a, 'e> {
    pub(crate) engine: &'e Engine,
    pub(crate) job: &'a Job<'e>,
    pub(crate) resolution: &'a Resolution,
    pub(crate) options: &'a UpOptions,
    pub(crate) action: Action,
    /// How many steps were run on the user's rows.
    pub(crate) applied: usize,
    pub(crate) put_aside: Vec<Instance>,
}

pub struct UpOptions {
    /// What the flags say of the instance. What they leave open stays as it is.
    pub instance: InstanceOptions,
    /// The project's `server.port`.
    pub configured_port: Option<u16>,
    /// What a new instance takes if nothing else is said.
    pub local: LocalSettings,
    /// Whether the project has a Git branch of this name.
    pub branch_exists: Box<dyn Fn(&str) -> bool>,
}

/// The most that was done, in rising order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Action {
    Unchanged,
    Started,
    Updated,
    BroughtBack,
    Created,
}

pub const DEFAULT_NAME: &str = "dev";

impl UpOptions {
    pub(crate) fn name(&self) -> &str {
        self.instance.name.as_deref().unwrap_or(DEFAULT_NAME)
    }
}

impl<'e> UpRun<'_, 'e> {
    pub(crate) fn host(&self) -> &'e Host {
        &self.engine.host
    }

    pub(crate) fn judge(&self, notes: &InstanceNotes, history: &History) -> Compatibility {
        if notes.fingerprint == Some(up_to_date_digest(self.resolution, history)) {
            // What Liquibase skipped or runs always would otherwise be pending for ever.
            return Compatibility::Current;
        }
        judge(&self.resolution.stages, notes, history)
    }

    /// Tells once of the changes that only a fresh database gets.
    pub(crate) fn warn_of_unapplied_changes(&self, notes: &InstanceNotes) {
        let (name, events) = (host::shell_word(self.options.name()), &self.engine.host.events);
        let remedy = format!("`pgstrata reset {name}` gives a fresh database, without your rows");
        if let Some(file) = changed_file(&self.resolution.stages, notes) {
            events.warn(format!("{file} has changed since it was run, and is not run again; {remedy}"));
        }
        if let Some(reason) = stranded_step(&self.resolution.stages, notes) {
            events.warn(format!("{reason}, so it is not run; {remedy}"));
        }
        let settings =
            |facts: &KeyInputs| facts.clone().into_iter().filter(|(name, _)| name.starts_with("server setting"));
        if !notes.facts.is_empty() && settings(&notes.facts).ne(settings(&self.resolution.base_config.facts)) {
            events.warn(format!("the new server.settings do not reach a database that exists; {remedy}"));
        }
    }
}
