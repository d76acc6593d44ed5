use std::ffi::OsString;
use std::process::Command;
use std::time::Instant;

use clap::Args;
use pg_runtime::Address;
use project::{CommandLine, DatabaseVariables, compiling};

use crate::args::{InstanceArgs, RecipeArgs};
use crate::context::Context;
use crate::foreground::run_in_foreground;
use crate::process::CleanupProcess;
use crate::ui::{Outcome, Report, explain_failure, summarise_recipe};

/// Run a command with a migrated database, then remove the database
///
/// The command finds it in `DATABASE_URL`, `PG*`, `JDBC_DATABASE_URL`, `SPRING_DATASOURCE_*` and
/// `LIQUIBASE_COMMAND_*`, and in the variables of Quarkus or Micronaut in a project of theirs. Liquibase's Maven
/// and Gradle plugins work on it too, whatever URL they are configured with. Signals are passed on to the command, and
/// its exit code is pgstrata's. An application whose login differs from Liquibase's keeps it. The scope is test, unless
/// the command starts the application, as `spring-boot:run` and `bootRun` do. If `PATH` has no psql and the server has one, the server's programs are added at its
/// end.
#[derive(Args)]
#[command(after_long_help = "Examples:
  pgstrata run -- mvn verify
  pgstrata run --changelog-file db/changelog.xml --keep-on-failure -- pytest")]
pub(crate) struct Run {
    /// Leave the database running if the command fails, and print its DSN
    #[arg(long)]
    keep_on_failure: bool,
    #[command(flatten)]
    inputs: RecipeArgs,
    #[command(flatten)]
    instance: InstanceArgs,
    /// The command and its arguments
    #[arg(last = true, required = true, help_heading = None::<&str>)]
    command: Vec<OsString>,
}

impl Run {
    pub(crate) fn run(self, context: &Context) -> Outcome {
        let start = Instant::now();
        context.signals.catch()?;
        let mut engine = context.engine()?;
        engine.promise_chores();
        let mut request = context.request(&self.inputs);
        let line = CommandLine::of(&self.command);
        (request.project.caller.usual_scope, request.project.caller.needs) = (line.scope(), line.needs());
        let recipe = context.assembler().assemble(&request, &engine)?;
        let _cleanup = CleanupProcess::start(&context.store)?;
        let mut prepared = compiling(|| engine.prepare(&recipe.recipe, &self.instance.options(false)))
            .map_err(|error| explain_failure(error, &recipe))?;
        let mut answer = summarise_recipe(&context.progress, &prepared, &recipe, start);
        let address = Address::of(&prepared.running.endpoint);
        let id = prepared.running.guard.record().id;
        let variables = recipe.run_variables.clone();
        drop(recipe);

        let mut command = Command::new(&self.command[0]);
        command.args(&self.command[1..]).env("PGSTRATA_INSTANCE", id.to_string()).env("PGSTRATA_STORE", &context.store);
        variables.give(&mut command, &address, &prepared.running.guard.record().launch, &context.host)?;
        variables.keep_own_logins(&mut command, &prepared.running.endpoint, &context.host)?;
        let exit = std::thread::scope(|scope| {
            scope.spawn(|| engine.do_chores(&engine.take_chores()));
            run_in_foreground(context, &mut command)
        })?;
        let kept = exit != 0 && self.keep_on_failure;
        if kept {
            prepared.running.guard.save(|instance| instance.kept = true)?;
            let note = format!("the command failed, so the database is kept until `pgstrata rm {}`", id.short());
            context.host.events.warn(note);
        } else {
            prepared.running.guard.remove()?;
        }
        answer["exit_code"] = exit.into();
        answer["kept"] = kept.into();
        context.answer(&answer, || if kept { address.dsn } else { String::new() })?;
        Report::unless_zero(exit)
    }
}
