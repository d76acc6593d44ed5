//! Names for states.

use std::path::Path;

use crate::operation::Operation;
use crate::{Catalog, Error, Ref, RefDraft, Result, StateId, Store, WorkId};

impl Store {
    /// Names a state. A name that another state has in this project moves only if `replace` is set.
    pub fn tag(&self, state: StateId, draft: &RefDraft, replace: bool) -> Result<()> {
        self.session(|session| {
            session.catalog()?.existing_state(state)?;
            check_free(session.catalog()?, draft, Some(state), replace)?;
            session.commit(Operation::RefSaved { state, draft: draft.clone() })
        })
    }

    /// Has the next state that a running build commits named.
    pub fn tag_next(&self, work: WorkId, draft: &RefDraft, replace: bool) -> Result<()> {
        self.session(|session| {
            session.catalog()?.work(work)?.ok_or(Error::NotFound { what: "running build", name: work.short() })?;
            check_free(session.catalog()?, draft, None, replace)?;
            session.commit(Operation::RefAwaited { work, draft: draft.clone() })
        })
    }

    pub fn untag(&self, project: &Path, name: &str) -> Result<Ref> {
        self.even_when_full(|| {
            self.session(|session| {
                let found = session.catalog()?.named(project, name)?;
                let found = found.ok_or_else(|| Error::NotFound { what: "ref", name: name.into() })?;
                session.commit(Operation::RefRemoved { project: project.into(), name: name.into() })?;
                Ok(found)
            })
        })
    }
}

fn check_free(catalog: &Catalog, draft: &RefDraft, state: Option<StateId>, replace: bool) -> Result<()> {
    let named = catalog.named(&draft.project, &draft.name)?.is_some_and(|found| Some(found.state) != state);
    let mut awaited = catalog.works()?.into_iter().flat_map(|work| work.awaiting);
    if !replace && (named || awaited.any(|other| other.project == draft.project && other.name == draft.name)) {
        return Err(Error::NameTaken { what: "ref", name: draft.name.clone() });
    }
    Ok(())
}
