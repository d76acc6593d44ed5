use clap::Args;
use evictor::Key;

use crate::args::setting_keys;
use crate::context::Context;
use crate::ui::{Outcome, print_setting};

/// Put a setting back to its default
#[derive(Args)]
pub(crate) struct Unset {
    /// The setting
    #[arg(value_parser = setting_keys())]
    key: Key,
}

impl Unset {
    pub(crate) fn run(self, context: &Context) -> Outcome {
        let engine = context.engine()?;
        engine.change_setting(self.key, None)?;
        print_setting(context.output, &engine, self.key)
    }
}
