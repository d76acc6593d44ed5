//! Which of the databases that were put aside or kept fit the recipe, and which of those is best.

use std::cmp::Reverse;

use statefs::Instance;

use super::compatibility::Compatibility;
use super::context::UpRun;
use crate::error::Result;
use crate::instance::InstanceNotes;

/// A put-aside database or a kept copy that, by its notes, fits the recipe.
pub(super) struct Candidate {
    pub(super) instance: Instance,
    pub(super) notes: InstanceNotes,
    pub(super) needs_nothing: bool,
}

impl UpRun<'_, '_> {
    /// The newest comes first, unless the Git branch that is checked out has left its own rows in another.
    pub(super) fn candidates(&self) -> Result<Vec<Candidate>> {
        let mut found = Vec::new();
        for instance in self.all_put_aside()? {
            let is_rejected = self.put_aside.iter().any(|rejected| rejected.id == instance.id);
            found.extend(self.candidate(instance)?.filter(|_| !is_rejected));
        }
        let own = found.iter().position(|candidate| self.is_of_this_branch(&candidate.notes));
        // A copy that is behind is from before an update of this branch, so newer ones descend from it.
        if let Some(own) = own.filter(|own| found[*own].needs_nothing || !found[*own].instance.is_kept_copy()) {
            found[..=own].rotate_right(1);
        }
        Ok(found)
    }

    pub(super) fn candidate(&self, instance: Instance) -> Result<Option<Candidate>> {
        let notes = self.notes_of(&instance)?;
        if self.engine.is_unclean(&instance) || self.server_mismatch(&instance, &notes).is_some() {
            return Ok(None);
        }
        Ok(match self.judge(&notes, &notes.history) {
            Compatibility::Mismatch(_) => None,
            fit => Some(Candidate { instance, notes, needs_nothing: fit == Compatibility::Current }),
        })
    }

    /// Whether it has this branch's rows, and is to replace a database that is merely behind. Without this, a branch
    /// that only adds to another would never get its rows back.
    pub(super) fn displaces(&self, candidate: &Candidate, current: &InstanceNotes) -> bool {
        let is_own = self.is_of_this_branch(&candidate.notes);
        candidate.needs_nothing
            && if candidate.instance.is_kept_copy() {
                is_own && !self.is_of_this_branch(current)
            } else {
                // After a merge, the rows of the branch that was merged are not wanted here.
                is_own || self.options.instance.branch.is_none() || candidate.notes.branch.is_none()
            }
    }

    /// The put-aside databases and the kept copies of this name, newest first, and a database before its copy.
    pub(super) fn all_put_aside(&self) -> Result<Vec<Instance>> {
        let mut all = self.engine.store.read(|catalog| catalog.put_aside_in(&self.job.recipe.home.project))?;
        all.retain(|instance| instance.original_name() == Some(self.options.name()));
        all.sort_by_key(|instance| instance.put_aside.as_ref().map(|aside| (Reverse(aside.at), aside.is_kept_copy)));
        Ok(all)
    }

    fn is_of_this_branch(&self, notes: &InstanceNotes) -> bool {
        notes.branch.is_some() && notes.branch == self.options.instance.branch
    }
}
