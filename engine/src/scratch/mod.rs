//! Running a changelog on clusters that are thrown away, for a caller that wants to watch. No state comes of it.

mod changelog;
mod cluster;
mod dependencies;
mod release;
mod results;
mod run;
mod trial;
mod upgrade;

pub use self::changelog::{Changelog, Changeset, ChangesetList};
pub use self::release::Release;
pub use self::results::ResultScope;
pub use self::run::{Rollback, ScratchRun, StepOutcome};
pub use self::trial::RollbackTrial;
