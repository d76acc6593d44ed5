//! Remembering what a caller has found in scratch runs. It is kept with the plans, and holds as long as a state would.

use answers::Answer;
use host::{Digest, Hasher};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use stage::Plan;

use super::changelog::Changelog;
use crate::error::Result;
use crate::modes::RemoteMode;
use crate::sharing::Manifest;
use crate::state::ClockUse;

/// Which changelogs a result is recalled for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ResultScope {
    /// Only for the very same files. `is_shared` says whether the shared cache may have it.
    SameFiles { is_shared: bool },
    /// Also after an edit, so the caller must tell by the changesets' keys what still holds.
    AnyEdit,
}

/// Its inputs are what steps and rollbacks have read as they ran.
#[derive(Serialize, Deserialize)]
struct StoredResult<T> {
    /// Set if they have read anything.
    search_path: Option<Digest>,
    clock: ClockUse,
    value: T,
}

impl Changelog<'_, '_> {
    /// The answers to a question that still hold, the latest first. There are none before the changesets are known.
    pub fn recall<T: DeserializeOwned>(&mut self, question: Digest, scope: ResultScope) -> Result<Vec<T>> {
        let Some(plan) = self.planned.as_ref().map(|planned| &planned.plan).filter(|_| !self.job.recipe.refresh) else {
            return Ok(Vec::new());
        };
        let (engine, question) = (self.job.engine, self.result_question(plan, question, scope));
        let holds = |stored: &StoredResult<T>| {
            stored.clock.holds(self.job.age_limit()) && stored.search_path.is_none_or(|path| path == plan.search_path)
        };
        let found: Vec<_> = match scope {
            ResultScope::SameFiles { is_shared } => {
                engine.recall(&question, &mut self.stage.verifier(), is_shared, holds)?.into_iter().collect()
            }
            ResultScope::AnyEdit => {
                engine.answers().recall_all(&question, self.stage.verifier()).filter(|one| holds(&one.value)).collect()
            }
        };
        let take = |Answer { inputs, value, .. }: Answer<StoredResult<T>>| {
            self.dependencies.add_reads(inputs);
            self.dependencies.clock.add(&value.clock);
            value.value
        };
        Ok(found.into_iter().map(take).collect())
    }

    /// Does nothing if a step or a rollback may depend on more than can be checked.
    pub fn remember(&self, question: Digest, scope: ResultScope, value: &impl Serialize) -> Result<()> {
        let is_repeatable = !self.dependencies.is_unrepeatable || self.job.recipe.assume_repeatable;
        let Some(plan) = self.planned.as_ref().map(|planned| &planned.plan).filter(|_| is_repeatable) else {
            return Ok(());
        };
        let (engine, reads) = (self.job.engine, &self.dependencies.reads);
        let search_path = (!reads.is_empty()).then_some(plan.search_path);
        let stored = StoredResult { search_path, clock: self.dependencies.clock.clone(), value };
        let id = engine.answers().remember(&self.result_question(plan, question, scope), reads, &stored)?;
        let uses_secret = !engine.host.secrets.is_empty();
        if scope == (ResultScope::SameFiles { is_shared: true }) && (!uses_secret || engine.shares_secrets()) {
            let all = [&self.stage.manifests[..], &[Manifest { id, uses_secret }]].concat();
            engine.try_remote(RemoteMode::ReadWrite, |remote| engine.push_manifests(remote, &all))?;
        }
        Ok(())
    }

    fn result_question(&self, plan: &Plan, question: Digest, scope: ResultScope) -> Hasher {
        let mut hasher = self.question("result", question);
        if scope != ResultScope::AnyEdit {
            hasher.field("plan", serde_json::to_vec(&(plan, &plan.inputs)).unwrap_or_default());
        }
        hasher
    }
}
