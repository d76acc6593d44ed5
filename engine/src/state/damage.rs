//! What becomes of a damaged state.

use statefs::Damage;

use crate::engine::Engine;
use crate::error::{Error, Result};

impl Engine {
    /// Checks every state against its checksums, and drops the cache that fails, with a warning for each.
    pub fn verify_states(&self) -> Result<statefs::VerifyReport> {
        let verified = self.store.verify_states(|| true)?;
        for damage in &verified.damaged {
            self.host.events.warn(damage_warning(damage, verified.kept.contains(&damage.state)));
        }
        Ok(verified)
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
        self.host.events.warn(damage_warning(damage, is_kept));
        Ok(())
    }
}

fn damage_warning(damage: &Damage, is_kept: bool) -> String {
    let fate = if is_kept {
        "its files are kept, because it is a snapshot or because a snapshot or an instance needs them"
    } else {
        "it is dropped, and made again when it is needed"
    };
    format!("{damage}; {fate}")
}
