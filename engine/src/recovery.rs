//! Telling the user what recovery has found, and what becomes of a damaged state.

use statefs::{Adopted, Damage, Recovered};

use crate::engine::Engine;
use crate::error::{Error, Result};

impl Engine {
    pub fn recover(&self) -> Result<()> {
        self.report_recovery(&self.store.recover()?)
    }

    pub fn report_recovery(&self, recovered: &Recovered) -> Result<()> {
        let Recovered { has_swept, lost_states, lost_names, adopted, set_aside, .. } = recovered;
        if *adopted != Adopted::default() {
            let Adopted { instance_count, ref_count, state_count } = adopted;
            self.events.warn(format!(
                "the journal lacked records, so what is on the disk has been adopted again (instances: \
                 {instance_count}, refs: {ref_count}, states: {state_count}); `pgstrata ls` and `pgstrata ls --refs` \
                 show it"
            ));
        }
        if let Some(folder) = set_aside.first().and_then(|first| first.parent()) {
            self.events.warn(format!(
                "folders that no record describes have been set aside in {} ({} of them); nothing deletes them",
                folder.display(),
                set_aside.len()
            ));
        }
        for state in lost_states {
            self.events.warn(format!("the files of state {} are missing, so it is dropped", state.short()));
        }
        for name in lost_names {
            self.events.warn(format!("the files of {name:?} are gone, so its name is dropped"));
        }
        // A store of format 1 has snapshots that still need their ancestors.
        if *has_swept { self.make_snapshots_self_contained() } else { Ok(()) }
    }

    /// Drops what is damaged so that it can be made again. Fails if it is the user's, or cannot be made again.
    pub(crate) fn drop_damaged(&self, damage: &Damage) -> Result<()> {
        let was_a_hit = self.store.read(|catalog| catalog.state(damage.state))?.is_some_and(|state| !state.retired);
        let is_kept = self.store.drop_damaged(damage)?.is_kept;
        let is_user_made = self.store.read(|catalog| catalog.state(damage.state))?.is_some_and(|s| s.is_user_made());
        if is_kept && (is_user_made || !was_a_hit) {
            return Err(Error::DamagedAndKept {
                folder: self.store.state_folder(damage.state)?,
                damage: damage.clone(),
            });
        }
        self.events.warn(damage_warning(damage, is_kept));
        Ok(())
    }
}

pub fn damage_warning(damage: &Damage, is_kept: bool) -> String {
    let fate = if is_kept {
        "its files are kept, because it is a snapshot or because a snapshot or an instance needs them"
    } else {
        "it is dropped, and made again when it is needed"
    };
    format!("{damage}; {fate}")
}
