//! What is known so far of the next state that a build captures.

use std::time::Duration;

use answers::Input;
use host::Digest;
use statefs::{NewState, StateId};

use super::request::BuildRequest;
use crate::error::Result;
use crate::event::whole_milliseconds;
use crate::job::Job;
use crate::keys;
use crate::state::{MONITOR_VERSION, Reads, StateNotes, fold_reads};
use crate::steps::Boundary;

pub(super) struct Draft<'a> {
    request: BuildRequest<'a>,
    /// How many boundaries can be cached, counting the one before the first step.
    pub(super) cacheable: usize,
    /// Covers all that the stage's steps have read as they ran.
    pub(super) all_reads: Option<Digest>,
    /// Those since the latest capture.
    new_reads: Option<Vec<Input>>,
    latest_reader: Option<StateId>,
    replay: Duration,
}

impl<'a> Draft<'a> {
    pub(super) fn new(request: BuildRequest<'a>) -> Self {
        let BuildRequest { from, keys, .. } = request;
        Self {
            request,
            cacheable: keys.len(),
            all_reads: from.reads,
            new_reads: None,
            latest_reader: from.latest_reader,
            replay: Duration::from_millis(from.state.replay_ms),
        }
    }

    pub(super) fn add_step(&mut self, time: Duration, reads: Option<Vec<Input>>) {
        self.replay += time;
        if let Some(reads) = reads {
            self.all_reads = fold_reads(self.all_reads, &reads);
            self.new_reads.get_or_insert_default().extend(reads);
        }
    }

    /// Takes the reason why the result of the step before this boundary may depend on more than its inputs.
    pub(super) fn stop_caching(&mut self, job: &Job<'_>, position: usize, reason: Option<String>) {
        if let Some(reason) = reason.filter(|_| !job.recipe.assume_repeatable && position < self.cacheable) {
            self.cacheable = position;
            job.host.events.warn(not_cached(&self.request.plan.steps[position - 1].identity, &reason));
        }
    }

    pub(super) fn describe(&self, job: &Job<'_>, position: usize, boundary: &Boundary) -> Result<NewState> {
        let BuildRequest { plan, keys, parent, source, .. } = self.request;
        let step = position.checked_sub(1).map(|index| &plan.steps[index]);
        let key = keys.get(position).filter(|_| position < self.cacheable);
        let notes = StateNotes {
            session: boundary.session.clone(),
            obstacle: boundary.obstacle.clone(),
            monitor_version: MONITOR_VERSION,
            side_effects: boundary.effects.clone(),
            has_temporary_objects: boundary.has_temporary_objects,
            reads: self.new_reads.clone().map(|inputs| Reads { search_path: plan.search_path, inputs }),
            earlier_reads: self.latest_reader,
            origin: None,
        };
        Ok(NewState {
            key: key.copied().unwrap_or_else(keys::single_use),
            engine: job.stored_engine(),
            source,
            step: Some(statefs::Step {
                position: parent.state.position() + position,
                identity: step.map_or("(an empty plan)", |step| &step.identity).into(),
                // A state without a hash would be taken for a snapshot.
                hash: step.map(|step| step.digest).unwrap_or_default().to_string(),
                run_in_transaction: step.is_none_or(|step| step.run_in_transaction),
            }),
            resumable: notes.obstacle.is_none() && boundary.effects.leftovers.is_empty(),
            conditional: notes.reads.is_some() || notes.earlier_reads.is_some(),
            single_use: key.is_none(),
            replay_ms: whole_milliseconds(self.replay),
            notes: serde_json::to_vec(&notes).map_err(std::io::Error::from)?,
        })
    }

    /// Begins the state after the one that has been captured.
    pub(super) fn follow(&mut self, captured: StateId) {
        self.latest_reader = self.new_reads.take().map(|_| captured).or(self.latest_reader);
    }
}

pub(super) fn not_cached(step: &str, reason: &str) -> String {
    format!("{step} and the steps after it are not cached, because {reason}; --assume-repeatable caches them")
}
