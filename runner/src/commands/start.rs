use clap::Args;
use pg_runtime::Address;

use crate::context::Context;
use crate::ui::{Outcome, view};

/// Start an instance that was stopped or whose server died, and print its DSN
#[derive(Args)]
pub(crate) struct Start {
    /// A name, or the start of an id [default: this project's only instance]
    instance: Option<String>,
    /// Start an unnamed one even if the machine went down under it, so that its data may be damaged
    #[arg(long, short)]
    force: bool,
}

impl Start {
    pub(crate) fn run(self, context: &Context) -> Outcome {
        context.signals.catch()?;
        let engine = context.engine()?;
        engine.require_writable()?;
        let running = engine.start(context.instance(&engine, self.instance.as_deref())?.id, self.force)?;
        context.answer(&view::running(&running), || Address::of(&running.endpoint).dsn)
    }
}
