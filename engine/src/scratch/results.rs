//! Remembering what a caller has found in scratch runs. It is kept with the plans, and holds as long as a state would.

use host::{Digest, Hasher};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use statefs::CacheKey;

use super::changelog::Changelog;
use super::dependencies::Dependencies;
use crate::error::Result;
use crate::keys;
use crate::modes::RemoteMode;
use crate::plan::Plan;
use crate::state::{Reads, check_reads};

/// Which changelogs a result is recalled for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ResultScope {
    /// Only for the very same files. `is_shared` says whether the shared cache may have it.
    SameFiles { is_shared: bool },
    /// Also after an edit, so the caller must tell by the changesets' keys what still holds.
    AnyEdit,
}

#[derive(Serialize, Deserialize)]
struct StoredResult<T> {
    search_path: Digest,
    dependencies: Dependencies,
    value: T,
}

impl Changelog<'_, '_> {
    /// The answers to a question that still hold, the latest first. There are none before the changesets are known.
    pub fn recall<T: DeserializeOwned>(&mut self, question: Digest, scope: ResultScope) -> Result<Vec<T>> {
        let Some(plan) = self.planned.as_ref().map(|planned| &planned.plan).filter(|_| !self.job.recipe.refresh) else {
            return Ok(Vec::new());
        };
        let engine = self.job.engine;
        let key = self.result_key(plan, question, scope);
        let accept = |bytes: &[u8]| serde_json::from_slice(bytes).ok().filter(|stored| self.holds(plan, stored));
        let plans = engine.store.plans();
        let mut found: Vec<StoredResult<T>> = match scope {
            ResultScope::SameFiles { .. } => plans.find(key, accept)?.into_iter().collect(),
            ResultScope::AnyEdit => plans.all(key)?.filter_map(|bytes| accept(&bytes)).collect(),
        };
        if found.is_empty() && scope == (ResultScope::SameFiles { is_shared: true }) {
            let keep = |bytes: &[u8]| accept(bytes).inspect(|_| drop(plans.add(key, bytes)));
            found.extend(engine.try_remote(RemoteMode::Read, |remote| Ok(remote.find_plan(key, keep)?))?);
        }
        let mut values = Vec::new();
        for StoredResult { dependencies, value, .. } in found {
            self.dependencies.add_reads(dependencies.reads);
            self.dependencies.clock.add(&dependencies.clock);
            values.push(value);
        }
        Ok(values)
    }

    /// Does nothing if a step or a rollback may depend on more than can be checked.
    pub fn remember(&self, question: Digest, scope: ResultScope, value: &impl Serialize) -> Result<()> {
        let is_repeatable = !self.dependencies.is_unrepeatable || self.job.recipe.assume_repeatable;
        let Some(plan) = self.planned.as_ref().map(|planned| &planned.plan).filter(|_| is_repeatable) else {
            return Ok(());
        };
        let stored = StoredResult { search_path: plan.search_path, dependencies: self.dependencies.clone(), value };
        let bytes = serde_json::to_vec(&stored).map_err(std::io::Error::from)?;
        let key = self.result_key(plan, question, scope);
        self.job.engine.store.plans().add(key, &bytes)?;
        let engine = self.job.engine;
        if scope == (ResultScope::SameFiles { is_shared: true })
            && (engine.host.secrets.is_empty() || engine.shares_secrets())
        {
            let manifests = self.stage.manifests();
            self.job.engine.try_remote(RemoteMode::ReadWrite, |remote| {
                self.job.engine.push_manifests(remote, &manifests)?;
                Ok(remote.push_plan(key, &bytes)?)
            })?;
        }
        Ok(())
    }

    fn holds<T>(&self, plan: &Plan, stored: &StoredResult<T>) -> bool {
        let Dependencies { reads, clock, .. } = &stored.dependencies;
        let reads = Reads { search_path: stored.search_path, observations: reads.clone() };
        clock.holds(self.job.age_limit())
            && (reads.observations.is_empty() || check_reads(&*self.stage, plan, &reads).is_ok())
    }

    fn result_key(&self, plan: &Plan, question: Digest, scope: ResultScope) -> CacheKey {
        let mut hasher = Hasher::new("result");
        self.context(&mut hasher).field("question", question);
        if scope != ResultScope::AnyEdit {
            hasher.field("plan", serde_json::to_vec(plan).unwrap_or_default());
        }
        keys::key(&hasher)
    }
}
