use clap::Args;

use crate::context::Context;
use crate::ui::{Outcome, view};

/// Shut an instance's server down, and keep its data
#[derive(Args)]
pub(crate) struct Stop {
    /// A name, or the start of an id [default: this project's only instance]
    instance: Option<String>,
}

impl Stop {
    pub(crate) fn run(self, context: &Context) -> Outcome {
        let engine = context.engine()?;
        let instance = engine.stop(context.instance(&engine, self.instance.as_deref())?.id)?;
        context.answer(&view::instance(&engine, &instance), || format!("Stopped instance {}", instance.id.short()))
    }
}
