use std::ffi::OsString;
use std::io::ErrorKind;
use std::os::unix::process::ExitStatusExt;
use std::process::Command;
use std::time::Instant;

use clap::Args;
use engine::{Address, MISLEADING_VARIABLES};
use host::{CommandSetup, Inherit, Lifetime};
use project::Scope;
use rustix::process::Signal;

use super::janitor::CleanupProcess;
use super::prepare::{announce_recipe, explain_failure};
use crate::args::{Inputs, InstanceInputs};
use crate::cli::Outcome;
use crate::context::Context;
use crate::signals::SIGNAL_EXIT_BASE;
use crate::ui::Report;

/// The codes that a shell gives.
const NOT_EXECUTABLE: u8 = 126;
const NOT_FOUND: u8 = 127;

/// Run a command with a migrated database, then remove the database
///
/// The command finds it in `DATABASE_URL`, `PG*`, `JDBC_DATABASE_URL`, `SPRING_DATASOURCE_*` and
/// `LIQUIBASE_COMMAND_*`, and in the variables of Quarkus or Micronaut in a project of theirs. Signals are passed on
/// to it, and its exit code is pgstrata's.
#[derive(Args)]
#[command(after_long_help = "Examples:
  pgstrata run -- mvn verify
  pgstrata run --changelog-file db/changelog.xml --keep-on-failure -- pytest")]
pub(crate) struct Run {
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
    pub(crate) fn run(self, context: &Context) -> Outcome {
        let start = Instant::now();
        context.signals.catch()?;
        let engine = context.engine()?;
        let mut request = context.request(&self.inputs);
        request.project.caller.usual_scope = Scope::Test;
        let recipe = context.assembler().assemble(&request, &engine)?;
        let _cleanup = CleanupProcess::start(context)?;
        let mut prepared = engine
            .prepare(&recipe.recipe, &self.instance.options(false))
            .map_err(|error| explain_failure(error, &recipe, context))?;
        let mut answer = announce_recipe(context, &prepared, &recipe, start);
        let address = Address::of(&prepared.running.endpoint);
        let id = prepared.running.guard.record().id;
        let of_framework = recipe.framework_variables(&address);
        drop(recipe);

        let mut command = Command::new(&self.command[0]);
        command.args(&self.command[1..]).env("PGSTRATA_INSTANCE", id.to_string()).env("PGSTRATA_STORE", &context.store);
        let exit = std::thread::scope(|scope| {
            let spares = context.wanted_spares(&engine);
            let engine = &engine;
            scope.spawn(move || engine.make_spares(&spares).ok());
            run_in_foreground(context, point_at(&mut command, &address).envs(of_framework))
        })?;
        let kept = exit != 0 && self.keep_on_failure;
        if kept {
            prepared.running.guard.save(|instance| instance.kept = true)?;
            let note = format!("the command failed, so the database is kept until `pgstrata rm {}`", id.short());
            context.events.warn(note);
        } else {
            prepared.running.guard.remove()?;
        }
        answer["exit_code"] = exit.into();
        answer["kept"] = kept.into();
        context.output.result(&answer, || if kept { address.dsn } else { String::new() })?;
        Report::unless_zero(exit)
    }
}

/// Tells a command where a database is.
pub(crate) fn point_at<'a>(command: &'a mut Command, address: &Address) -> &'a mut Command {
    MISLEADING_VARIABLES.iter().fold(command.envs(address.variables()), Command::env_remove)
}

/// Runs a command in the foreground, and returns its exit code as a shell would.
pub(crate) fn run_in_foreground(context: &Context, command: &mut Command) -> Result<u8, Report> {
    context.progress.clear();
    let status = context.signals.supervise(|| {
        command.set_up(Inherit::Everything, Lifetime::Tied(Signal::TERM)).spawn().map_err(|error| {
            let exit = if error.kind() == ErrorKind::NotFound { NOT_FOUND } else { NOT_EXECUTABLE };
            let message = format!("cannot run {}: {error}", command.get_program().display());
            Report::new(exit, "command_unavailable", message, "Check its name, its permissions and PATH.")
        })
    })?;
    let code = status.code().or(status.signal().map(|signal| SIGNAL_EXIT_BASE + signal));
    Ok(code.and_then(|code| code.try_into().ok()).unwrap_or(u8::MAX))
}
