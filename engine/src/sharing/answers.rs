//! Answers that machines share: manifests, and the results of checks.

use answers::{Answer, AnswerId, Verifier};
use host::Hasher;
use remote::Remote;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::engine::Engine;
use crate::error::Result;
use crate::keys;
use crate::modes::RemoteMode;

/// An answer that may be pushed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Manifest {
    pub(crate) id: AnswerId,
    /// If so, it has the hash of a secret value.
    pub(crate) uses_secret: bool,
}

impl Engine {
    /// An answer that holds: from the store, or with `may_pull` from the shared cache.
    pub(crate) fn recall<T: DeserializeOwned>(
        &self,
        question: &Hasher,
        verifier: &mut Verifier<'_>,
        may_pull: bool,
        accept: impl Fn(&T) -> bool,
    ) -> Result<Option<Answer<T>>> {
        let answers = self.answers();
        let found = answers.recall(question, verifier, &accept);
        if found.is_some() || !may_pull {
            return Ok(found);
        }
        let adopt = |bytes: &[u8]| answers.adopt(question, bytes, verifier, &accept);
        self.try_remote(RemoteMode::Read, |remote| Ok(remote.find_plan(keys::key(question), adopt)?))
    }

    pub(crate) fn push_manifests(&self, remote: &Remote, manifests: &[Manifest]) -> Result<()> {
        for Manifest { id, .. } in manifests.iter().filter(|one| self.shares_secrets() || !one.uses_secret) {
            self.answers().export(*id)?.map(|bytes| remote.push_plan(id.question, &bytes)).transpose()?;
        }
        Ok(())
    }
}
