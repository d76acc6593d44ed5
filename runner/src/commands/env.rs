use clap::{Args, ValueEnum};
use pg_runtime::{Address, MISLEADING_VARIABLES};
use serde_json::{Map, Value};

use crate::context::Context;
use crate::ui::Outcome;

/// Print the variables that `run` would give a command, for an instance
#[derive(Args)]
#[command(after_long_help = "Examples:
  eval \"$(pgstrata env dev)\"
  pgstrata env dev --format dotenv > .env")]
pub(crate) struct Env {
    /// A name, or the start of an id [default: this project's only instance]
    instance: Option<String>,
    /// The syntax
    #[arg(long, default_value = "shell")]
    format: Format,
}

#[derive(Clone, Copy, ValueEnum)]
enum Format {
    Shell,
    Dotenv,
}

impl Env {
    pub(crate) fn run(self, context: &Context) -> Outcome {
        let engine = context.engine()?;
        let instance = context.instance(&engine, self.instance.as_deref())?;
        let variables = Address::of(&engine.ensure_running(&instance)?).variables();
        let object: Map<String, Value> =
            variables.iter().map(|(name, value)| ((*name).into(), value.as_str().into())).collect();
        context.answer(&object, || {
            let lines = variables.iter().map(|(name, value)| match self.format {
                Format::Shell => format!("export {name}='{}'", value.replace('\'', r"'\''")),
                Format::Dotenv => format!("{name}={}", dotenv(value)),
            });
            let unset =
                matches!(self.format, Format::Shell).then(|| format!("unset {}", MISLEADING_VARIABLES.join(" ")));
            lines.chain(unset).collect::<Vec<_>>().join("\n")
        })
    }
}

/// Quotes only where it must, since `docker run --env-file` takes quotes as text.
fn dotenv(value: &str) -> String {
    if value.chars().all(|c| c.is_ascii_alphanumeric() || "%&-./:=?@_~".contains(c)) {
        value.into()
    } else if value.contains(['\'', '\n']) {
        format!("\"{}\"", value.replace('\\', r"\\").replace('"', "\\\"").replace('$', r"\$").replace('\n', r"\n"))
    } else {
        format!("'{value}'")
    }
}
