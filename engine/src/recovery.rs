//! Recovering the store when it is opened, and telling the user what was found.

use statefs::{Adopted, RecoveryReport};

use crate::engine::Engine;
use crate::error::Result;

impl Engine {
    /// Undoes what dead processes have left half done.
    pub fn recover(&self) -> Result<()> {
        self.report_failed_chores();
        self.explaining_no_space(|| self.report_recovery(&self.store.recover()?))
    }

    /// Makes a damaged journal whole from what can be read, and has the disk agree with it.
    pub fn repair_journal(&self, options: journal::RepairOptions) -> Result<statefs::RepairReport> {
        let repaired = self.store.repair_journal(options)?;
        self.report_recovery(&repaired.recovered)?;
        Ok(repaired)
    }

    fn report_recovery(&self, recovered: &RecoveryReport) -> Result<()> {
        let RecoveryReport { has_swept, lost_states, lost_names, adopted, set_aside, .. } = recovered;
        if *adopted != Adopted::default() {
            let Adopted { instance_count, ref_count, state_count } = adopted;
            self.host.events.warn(format!(
                "the journal lacked records, so what is on the disk has been adopted again (instances: \
                 {instance_count}, refs: {ref_count}, states: {state_count}); `pgstrata ls` and `pgstrata ls --refs` \
                 show it"
            ));
        }
        if let Some(folder) = set_aside.first().and_then(|first| first.parent()) {
            self.host.events.warn(format!(
                "folders that no record describes have been set aside in {} ({} of them); nothing deletes them",
                folder.display(),
                set_aside.len()
            ));
        }
        for state in lost_states {
            self.host.events.warn(format!("the files of state {} are missing, so it is dropped", state.short()));
        }
        for name in lost_names {
            self.host.events.warn(format!("the files of {name:?} are gone, so its name is dropped"));
        }
        // A store of format 1 has snapshots that still need their ancestors.
        if *has_swept { self.make_snapshots_self_contained() } else { Ok(()) }
    }
}
