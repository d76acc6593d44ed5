//! Naming states.

use statefs::{Catalog, Ref, RefDraft, StateId, Work};

use crate::engine::Engine;
use crate::error::{Error, Result};

impl Engine {
    /// Names a state, and returns the ref as it is stored.
    pub fn tag(&self, state: StateId, draft: &RefDraft, replace: bool) -> Result<RefDraft> {
        let has_name = |other: &Ref| other.draft.project == draft.project && other.draft.name == draft.name;
        let snapshots = self.store.read(Catalog::user_states)?;
        let former = snapshots.iter().find(|user| user.state.id != state && user.refs.iter().any(has_name));
        let stored = self.store.tag(state, draft, replace)?;
        if let Some(former) = former.filter(|user| user.refs.len() == 1).map(|user| user.state.id) {
            let id = former.short();
            let stays = self.store.read(Catalog::user_states)?.iter().any(|user| user.state.id == former);
            self.host.events.status(if stays {
                format!("Snapshot {id} has no name now, and stays until `pgstrata rm {id}`")
            } else {
                format!("State {id} has no name now, so it can be evicted; `pgstrata tag` keeps it")
            });
        }
        self.make_snapshots_self_contained().map(|()| stored)
    }

    /// Waits until a running build or a recording has finished its next state, and has that state named.
    pub fn tag_next_state(&self, build: &Work, draft: &RefDraft, replace: bool) -> Result<RefDraft> {
        let draft = self.store.tag_next(build.id, draft, replace)?;
        self.host.events.status(format!("Waiting for process {} to finish its next state", build.process));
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
