//! Naming states.

use statefs::{Catalog, RefDraft, StateId, Work};

use crate::engine::Engine;
use crate::error::{Error, Result};

impl Engine {
    /// Names a state, and returns the ref as it is stored.
    pub fn tag(&self, state: StateId, draft: &RefDraft, replace: bool) -> Result<RefDraft> {
        let former = self.store.read(Catalog::user_states)?.into_iter().filter(|(former, _)| former.id != state);
        let former: Vec<_> = former.collect();
        let stored = self.store.tag(state, draft, replace)?;
        let has_name = |named: &statefs::Ref| named.draft.project == draft.project && named.draft.name == draft.name;
        if let Some((former, _)) = former.iter().find(|(_, named)| has_name(named))
            && self.store.read(Catalog::user_states)?.iter().all(|(other, _)| other.id != former.id)
        {
            self.events.status(format!(
                "State {} has no name now, so it can be evicted; `pgstrata tag` keeps it",
                former.id.short()
            ));
        }
        self.make_snapshots_self_contained().map(|()| stored)
    }

    /// Waits until a running build or a recording has finished its next state, and has that state named.
    pub fn tag_next_state(&self, build: &Work, draft: &RefDraft, replace: bool) -> Result<RefDraft> {
        let draft = self.store.tag_next(build.id, draft, replace)?;
        self.events.status(format!("Waiting for process {} to finish its next state", build.process));
        self.host.cancel.wait_for(|| {
            self.recover()?;
            let work = self.store.read(|catalog| catalog.work(build.id))?;
            Ok::<_, Error>(work.is_none_or(|Work { awaiting, .. }| !awaiting.contains(&draft)).then_some(()))
        })?;
        self.store.write_ref_copies()?;
        self.make_snapshots_self_contained()?;
        Ok(draft)
    }
}
