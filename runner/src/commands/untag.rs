use clap::Args;
use engine::Reach;

use crate::context::Context;
use crate::ui::{Outcome, view};

/// Remove a name, with its pin and retention. A snapshot stays until `rm`, and other states until they are evicted
#[derive(Args)]
pub(crate) struct Untag {
    /// The name of a ref in this project
    name: String,
}

impl Untag {
    pub(crate) fn run(self, context: &Context) -> Outcome {
        let engine = context.engine()?;
        let found = engine.ref_named(&self.name, Reach::Own)?;
        let found = found.ok_or_else(|| statefs::Error::NotFound { what: "ref", name: self.name.clone() })?;
        let named = engine.store().untag(&found.draft.project, &self.name)?;
        context.answer(&view::reference(&named), || format!("State {} is no longer {}", named.state.short(), self.name))
    }
}
