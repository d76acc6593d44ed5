mod repair;
mod show;
mod verify;

use clap::Subcommand;

use crate::context::Context;
use crate::ui::Outcome;

/// Look at the store's journal, check it, or repair it
#[derive(Subcommand)]
pub(crate) enum Journal {
    Show(show::Show),
    Verify(verify::Verify),
    Repair(repair::Repair),
}

impl Journal {
    pub(crate) fn run(self, context: &Context) -> Outcome {
        match self {
            Self::Show(command) => command.run(context),
            Self::Verify(_) => verify::Verify::run(context),
            Self::Repair(command) => command.run(context),
        }
    }
}
