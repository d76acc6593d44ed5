use clap::Args;
use evictor::Key;

use crate::args::setting_keys;
use crate::context::Context;
use crate::ui::{Outcome, print_setting};

/// Print a setting's value
#[derive(Args)]
pub(crate) struct Get {
    /// The setting
    #[arg(value_parser = setting_keys())]
    key: Key,
}

impl Get {
    pub(crate) fn run(self, context: &Context) -> Outcome {
        let engine = context.engine()?;
        print_setting(context.output, &engine, self.key)
    }
}
