//! The answers of build tools, frameworks and source scans, kept in the host's private folder.

use std::path::Path;

use answers::{Answer, Answers, Input, Verifier};
use host::{Digest, Hasher, Host};
use serde::Serialize;
use serde::de::DeserializeOwned;
use statefs::{CacheKey, Lock, LockAttempt, Plans};

use super::inputs;
use crate::{DiscoveryRequest, Result};

const FOLDER: &str = "answers";

/// Losing an answer only costs time, so a folder that cannot be read or written is no error.
pub(crate) struct ProjectCache<'a> {
    host: &'a Host,
    answers: Answers,
    refresh: bool,
}

impl<'a> ProjectCache<'a> {
    pub(crate) fn new(DiscoveryRequest { host, refresh, .. }: &'a DiscoveryRequest) -> Self {
        Self::of(host, *refresh)
    }

    pub(crate) fn of(host: &'a Host, refresh: bool) -> Self {
        let answers = Answers::new(Plans::new(host.private.join(FOLDER))).of_revision(host.revision.clone());
        Self { host, answers, refresh }
    }

    /// Starts one kind of question about a folder.
    pub(crate) fn question(&self, kind: &str, folder: &Path) -> Hasher {
        let mut question = Hasher::new(kind);
        question.field("release", env!("CARGO_PKG_VERSION")).field("folder", self.digest_of(&folder));
        question
    }

    /// It is the same for a revision's copy as for the work tree.
    pub(crate) fn digest_of(&self, value: &impl Serialize) -> Digest {
        Digest::of(self.answers.to_json(value).unwrap_or_default().as_bytes())
    }

    /// A refresh recalls nothing.
    pub(crate) fn recall<T: DeserializeOwned>(
        &self,
        question: &Hasher,
        accept: impl FnMut(&T) -> bool,
    ) -> Option<Answer<T>> {
        self.recall_with(question, Verifier::new(|input| inputs::holds(input, self.host)), accept)
    }

    pub(crate) fn recall_with<T: DeserializeOwned>(
        &self,
        question: &Hasher,
        mut verifier: Verifier<'_>,
        accept: impl FnMut(&T) -> bool,
    ) -> Option<Answer<T>> {
        (!self.refresh).then(|| self.answers.recall(question, &mut verifier, accept))?
    }

    pub(crate) fn remember(&self, question: &Hasher, inputs: &[Input], value: &impl Serialize) {
        let folder = self.host.create_private_folder(FOLDER);
        if let Err(error) = folder.and_then(|_| self.answers.remember(question, inputs, value)) {
            tracing::debug!(%error, "an answer about the project cannot be remembered");
        }
    }

    /// Waits for the lock on a build, because two runs of its tool would write to the same folders.
    pub(crate) fn lock_build(&self, root: &Path) -> Result<Option<Lock>> {
        let key = CacheKey(self.question("turn", root).finish().0);
        self.host.cancel.wait_for(|| {
            Ok(match self.host.create_private_folder(FOLDER).and_then(|folder| Plans::new(folder).try_lock(key)) {
                Ok(LockAttempt::Acquired(lock)) => Some(Some(lock)),
                Ok(LockAttempt::HeldBy { .. }) => None,
                Err(_) => Some(None),
            })
        })
    }
}
