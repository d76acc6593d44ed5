//! The hidden command that empties the trash and makes trees and spare clones, after another has answered.

use clap::Args;
use engine::Chores;
use statefs::StateId;

use crate::context::Context;
use crate::deferred_upkeep::UPKEEP_LOCK;
use crate::ui::Outcome;

const NICENESS: i32 = 19;

#[derive(Args)]
pub(crate) struct Upkeep {
    spares: Vec<StateId>,
    #[arg(long = "tree")]
    trees: Vec<StateId>,
}

impl Upkeep {
    pub(crate) fn run(self, context: &Context) -> Outcome {
        rustix::process::nice(NICENESS).ok();
        if !context.store.join(UPKEEP_LOCK).exists() {
            return Ok(());
        }
        let chores = Chores { trees: self.trees, spares: self.spares };
        // The user may be deleting the store after `rm`, and opening it would make its folders anew.
        if chores.is_empty() {
            engine::empty_trash(&context.store);
        } else {
            context.engine_unrecovered()?.do_chores(&chores);
        }
        Ok(())
    }
}
