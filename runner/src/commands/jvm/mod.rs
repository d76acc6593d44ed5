mod status;
mod stop;

use clap::Subcommand;

use crate::context::Context;
use crate::ui::Outcome;

/// List or stop the JVMs that stay to make the next edit fast
///
/// One starts by itself unless `CI` is set or `residentJvm` is false. It leaves after 15 idle minutes, or when its
/// store is deleted.
#[derive(Subcommand)]
pub(crate) enum Jvm {
    Status(status::Status),
    Stop(stop::Stop),
}

impl Jvm {
    pub(crate) fn run(self, context: &Context) -> Outcome {
        match self {
            Self::Status(_) => status::Status::run(context),
            Self::Stop(_) => stop::Stop::run(context),
        }
    }
}
