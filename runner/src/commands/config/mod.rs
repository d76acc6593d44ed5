mod get;
mod list;
mod set;
mod unset;

use clap::Subcommand;

use crate::context::Context;
use crate::ui::Outcome;

/// Read or change the settings that belong to the store
///
/// A variable such as `PGSTRATA_CACHE_CAPACITY_MAX_BYTES` overrides the stored value.
#[derive(Subcommand)]
pub(crate) enum Config {
    Get(get::Get),
    Set(set::Set),
    Unset(unset::Unset),
    List(list::List),
}

impl Config {
    pub(crate) fn run(self, context: &Context) -> Outcome {
        match self {
            Self::Get(command) => command.run(context),
            Self::Set(command) => command.run(context),
            Self::Unset(command) => command.run(context),
            Self::List(_) => list::List::run(context),
        }
    }
}
