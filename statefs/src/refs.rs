//! Names for states.

use std::path::Path;

use crate::operation::Operation;
use crate::{Catalog, Error, Ref, RefDraft, Result, StateId, Store, WorkId};

impl Store {
    /// Names a state, and returns the ref as it is stored. A name that another state has in this project moves only
    /// if `replace` is set, and then takes its pin along.
    pub fn tag(&self, state: StateId, draft: &RefDraft, replace: bool) -> Result<RefDraft> {
        self.session(|session| {
            session.catalog()?.existing_state(state)?;
            let draft = claim_name(session.catalog()?, draft, Some(state), replace)?;
            session.commit(Operation::RefSaved { state, draft: draft.clone() })?;
            self.copy_refs(session.catalog()?).map(|()| draft)
        })
    }

    /// Writes the copies that are missing, as of a ref that a build has just made for [`Self::tag_next`].
    pub fn write_ref_copies(&self) -> Result<()> {
        self.session(|session| self.copy_refs(session.catalog()?))
    }

    /// Gives a name to the next state that a running build commits.
    pub fn tag_next(&self, work: WorkId, draft: &RefDraft, replace: bool) -> Result<RefDraft> {
        self.session(|session| {
            session.catalog()?.work(work)?.ok_or(Error::NotFound { what: "running build", name: work.short() })?;
            let draft = claim_name(session.catalog()?, draft, None, replace)?;
            session.commit(Operation::RefAwaited { work, draft: draft.clone() }).map(|()| draft)
        })
    }

    pub fn untag(&self, project: &Path, name: &str) -> Result<Ref> {
        self.retry_without_ballast(|| {
            self.session(|session| {
                let reference = session.catalog()?.ref_named(project, name)?;
                let reference = reference.ok_or_else(|| Error::NotFound { what: "ref", name: name.into() })?;
                self.remove_ref_copy(&reference)?;
                session.commit(Operation::RefRemoved { project: project.into(), name: name.into() })?;
                Ok(reference)
            })
        })
    }
}

fn claim_name(catalog: &Catalog, draft: &RefDraft, state: Option<StateId>, replace: bool) -> Result<RefDraft> {
    let former = catalog.ref_named(&draft.project, &draft.name)?;
    let is_taken = former.as_ref().is_some_and(|reference| Some(reference.state) != state);
    let mut awaited = catalog.works()?.into_iter().flat_map(|work| work.awaiting);
    if !replace && (is_taken || awaited.any(|other| other.project == draft.project && other.name == draft.name)) {
        return Err(Error::NameTaken { what: "ref", name: draft.name.clone() });
    }
    let keeps_pin = replace && former.is_some_and(|former| former.draft.pinned);
    Ok(RefDraft { pinned: draft.pinned || keeps_pin, ..draft.clone() })
}
