mod evict;
mod prune;
mod pull;
mod push;
mod refs;
mod status;
mod verify;

use clap::Subcommand;

use crate::context::Context;
use crate::ui::Outcome;

/// Look at the cache, evict from it, check it, or share it
#[derive(Subcommand)]
pub(crate) enum Cache {
    Status(status::Status),
    Evict(evict::Evict),
    Verify(verify::Verify),
    Push(Box<push::Push>),
    Pull(Box<pull::Pull>),
    Refs(refs::Refs),
    Prune(prune::Prune),
}

impl Cache {
    pub(crate) fn run(self, context: &Context) -> Outcome {
        match self {
            Self::Status(_) => status::Status::run(context),
            Self::Evict(command) => command.run(context),
            Self::Verify(_) => verify::Verify::run(context),
            Self::Push(command) => command.run(context),
            Self::Pull(command) => command.run(context),
            Self::Refs(command) => command.run(context),
            Self::Prune(command) => command.run(context),
        }
    }
}
