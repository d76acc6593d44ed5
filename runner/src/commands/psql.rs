use std::ffi::OsString;
use std::process::Command;

use clap::Args;
use pg_runtime::Address;
use statefs::Launch;

use crate::context::Context;
use crate::foreground::run_in_foreground;
use crate::ui::{ENVIRONMENT, Outcome, Report};

/// Open psql on an instance, which is started if need be
///
/// A copy that `up` has kept is opened read-only, and stays as it is. On a machine without psql, it is downloaded.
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
        let programs = if let Launch::Programs { folder } = &instance.launch { Some(folder.as_path()) } else { None };
        let psql = pg_runtime::find_psql(programs, &instance.engine.version, &context.host);
        let mut command = Command::new(psql.map_err(|error| no_psql(&error))?);
        let database = engine.open_database(&instance)?;
        Address::of(&database.endpoint).give_to(command.args(&self.arguments));
        if database.is_temporary() {
            let word = host::shell_word(instance.name.as_deref().unwrap_or_default());
            context.progress.say(&format!("This kept copy is read-only. `pgstrata start {word}` makes it writable"));
            let own = context.host.environment.text("PGOPTIONS").unwrap_or_default();
            command.env("PGOPTIONS", format!("{own} -c default_transaction_read_only=on"));
        }
        Report::unless_zero(run_in_foreground(context, &mut command)?)
    }
}

fn no_psql(cause: &pg_runtime::Error) -> Report {
    let message = format!("there is no psql on this machine, and {cause}");
    let hint = "Install it (`apt install postgresql-client`, `apk add postgresql-client`, `brew install libpq`), or give \
                `pgstrata env` to another client.";
    Report::new(ENVIRONMENT, "command_unavailable", message, hint)
}
