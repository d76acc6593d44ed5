use std::ffi::OsString;
use std::io::ErrorKind;
use std::os::unix::process::ExitStatusExt;
use std::process::Command;
use std::time::Instant;

use clap::Args;
use host::{Inherit, Lifetime, Setup};
use rustix::process::Signal;

use super::context::Context;
use super::inputs::{Inputs, InstanceInputs};
use super::janitor::Janitor;
use super::report::Report;
use super::signals::SIGNAL_EXIT_BASE;
use super::{Outcome, prepare};
use crate::address::{Address, MISLEADING_VARIABLES};

/// The codes that a shell gives.
const NOT_EXECUTABLE: u8 = 126;
const NOT_FOUND: u8 = 127;

/// Run a command with a migrated database, then remove the database
///
/// The command finds it in `DATABASE_URL`, `PG*`, `JDBC_DATABASE_URL`, `SPRING_DATASOURCE_*` and
/// `LIQUIBASE_COMMAND_*`. Signals are passed on to it, and its exit code is pgstrata's.
#[derive(Args)]
#[command(after_long_help = "Examples:
  pgstrata run --changelog-file db/changelog.xml -- mvn verify
  pgstrata run --changelog-file db/changelog.xml --keep-on-failure -- pytest")]
pub(super) struct Run {
    /// Leave the database running if the command fails, and print its DSN
    #[arg(long)]
    keep_on_failure: bool,
    #[command(flatten)]
    inputs: Inputs,
    #[command(flatten)]
    instance: InstanceInputs,
    /// The command and its arguments
    #[arg(last = true, required = true, help_heading = None::<&str>)]
    command: Vec<OsString>,
}

impl Run {
    pub(super) fn run(self, context: &Context) -> Outcome {
        let start = Instant::now();
        context.signals.catch()?;
        let (recipe, engine) = (self.inputs.recipe(context), context.engine()?);
        let _janitor = Janitor::hire(context)?;
        let mut prepared = engine.prepare(&recipe, &self.instance.options(false))?;
        let mut answer = prepare::announce(context, &prepared, start);

        let (address, id) = (Address::of(&prepared.running.endpoint), prepared.running.guard.record().id);
        let exit = run_with(context, &self.command, &address, &[("PGSTRATA_INSTANCE", id.to_string())])?;
        let kept = exit != 0 && self.keep_on_failure;
        if kept {
            prepared.running.guard.save(|instance| instance.kept = true)?;
            let note = format!("the command failed, so the database is kept until `pgstrata rm {}`", id.short());
            context.events.warn(note);
        } else {
            prepared.running.guard.remove()?;
        }
        (answer["exit_code"], answer["kept"]) = (exit.into(), kept.into());
        context.output.result(&answer, || if kept { address.dsn } else { String::new() })?;
        if exit == 0 { Ok(()) } else { Err(Report::exit(exit)) }
    }
}

/// Runs a command that is told where a database is, and returns its exit code as a shell would.
pub(super) fn run_with(
    context: &Context,
    words: &[OsString],
    address: &Address,
    more: &[(&str, String)],
) -> Result<u8, Report> {
    let mut command = Command::new(&words[0]);
    command.args(&words[1..]).envs(address.variables()).envs(more.iter().cloned());
    for name in MISLEADING_VARIABLES {
        command.env_remove(name);
    }
    let status = context.signals.supervise(|| {
        command.set_up(Inherit::Everything, Lifetime::Tied(Signal::TERM)).spawn().map_err(|error| {
            let exit = if error.kind() == ErrorKind::NotFound { NOT_FOUND } else { NOT_EXECUTABLE };
            let message = format!("cannot run {}: {error}", words[0].display());
            Report::new(exit, "command_unavailable", message, "Check its name, its permissions and PATH.")
        })
    })?;
    let code = status.code().or(status.signal().map(|signal| SIGNAL_EXIT_BASE + signal));
    Ok(code.and_then(|code| code.try_into().ok()).unwrap_or(u8::MAX))
}
