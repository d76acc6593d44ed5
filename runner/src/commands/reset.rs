use clap::Args;
use engine::Reach;
use pg_runtime::Address;

use crate::context::Context;
use crate::ui::{Outcome, view};

/// Throw away all changes in an instance, and print its DSN
///
/// The instance becomes a fresh copy of its state, with the same port and password.
#[derive(Args)]
pub(crate) struct Reset {
    /// A name, or the start of an id [default: this project's only instance]
    instance: Option<String>,
}

impl Reset {
    pub(crate) fn run(self, context: &Context) -> Outcome {
        context.signals.catch()?;
        let engine = context.engine()?;
        let instance = context.instance_within(&engine, self.instance.as_deref(), Reach::Own)?;
        let running = engine.reset(instance.id)?;
        context.answer(&view::running(&running), || Address::of(&running.endpoint).dsn)
    }
}
