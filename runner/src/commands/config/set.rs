use clap::Args;
use evictor::Key;

use crate::args::setting_keys;
use crate::context::Context;
use crate::ui::{Outcome, print_setting};

/// Store a setting
#[derive(Args)]
pub(crate) struct Set {
    /// The setting
    #[arg(value_parser = setting_keys())]
    key: Key,
    /// Its value; sizes may be written as 5GiB, and times as 10m
    #[arg(allow_hyphen_values = true)]
    value: String,
}

impl Set {
    pub(crate) fn run(self, context: &Context) -> Outcome {
        let engine = context.engine()?;
        engine.change_setting(self.key, Some(&self.value))?;
        print_setting(context.output, &engine, self.key)
    }
}
