use std::ffi::OsString;
use std::process::Command;

use clap::Args;
use engine::Address;
use statefs::Launch;

use crate::context::Context;
use crate::foreground::{point_at, run_in_foreground};
use crate::ui::{ENVIRONMENT, Outcome, Report};

/// Open psql on an instance, which is started if need be
#[derive(Args)]
#[command(after_long_help = "Examples:
  pgstrata psql dev
  pgstrata psql -- -c 'TABLE product'")]
pub(crate) struct Psql {
    /// A name, or the start of an id [default: this project's only instance]
    instance: Option<String>,
    /// Arguments for psql
    #[arg(last = true)]
    arguments: Vec<OsString>,
}

impl Psql {
    pub(crate) fn run(self, context: &Context) -> Outcome {
        context.signals.catch()?;
        let engine = context.engine()?;
        let instance = context.instance(&engine, self.instance.as_deref())?;
        let own = if let Launch::Programs { folder } = &instance.launch { Some(folder.join("psql")) } else { None };
        let program = own
            .filter(|own| own.is_file())
            .or_else(|| (!context.host.environment.programs("psql").is_empty()).then(|| "psql".into()));
        let hint = "Install it, as with `apt install postgresql-client`, or give `pgstrata env` to another client.";
        let mut command = Command::new(
            program.ok_or_else(|| Report::new(ENVIRONMENT, "command_unavailable", "there is no psql on PATH", hint))?,
        );
        let address = Address::of(&engine.ensure_running(&instance)?);
        Report::unless_zero(run_in_foreground(context, point_at(command.args(&self.arguments), &address))?)
    }
}
