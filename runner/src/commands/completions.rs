use clap::Args;
use clap_complete::Shell;
use serde_json::json;

use crate::context::Context;
use crate::ui::Outcome;

/// Print a completion script for a shell
#[derive(Args)]
#[command(after_long_help = "Examples:
  pgstrata completions bash > ~/.local/share/bash-completion/completions/pgstrata")]
pub(crate) struct Completions {
    /// The shell
    shell: Shell,
}

impl Completions {
    pub(crate) fn run(self, context: &Context, mut definition: clap::Command) -> Outcome {
        let mut script = Vec::new();
        clap_complete::generate(self.shell, &mut definition, "pgstrata", &mut script);
        let script = String::from_utf8_lossy(&script);
        context.answer(&json!({ "script": script }), || script.trim_end().into())
    }
}
