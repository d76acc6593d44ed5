use clap::Args;
use liquibase_bridge::PlainCommand;
use pg_runtime::Address;
use project::JavaAgent;

use crate::args::LiquibaseLine;
use crate::context::Context;
use crate::foreground::run_in_foreground;
use crate::ui::{FAILED, Outcome, Report};
use crate::wrapper::{Destination, Provenance, Provided, provide};

/// Stand in for the `liquibase` command, with its arguments and its exit codes
///
/// With no URL, the commands work on the project's instance `liquibase`, whose first update comes from the cache.
/// With a URL this is plain Liquibase. But with `PGSTRATA_STAND_IN=true` or `standIn: true`, pgstrata provides the
/// server for a loopback URL on whose port nothing listens. The binary does the same when it is linked as `liquibase`.
#[derive(Args)]
#[command(after_long_help = "Examples:
  pgstrata liquibase update --changelog-file db/changelog.xml
  pgstrata liquibase rollback-count 1 --changelog-file db/changelog.xml")]
pub(crate) struct Liquibase {
    /// Liquibase's own arguments
    arguments: Vec<String>,
}

impl Liquibase {
    pub(crate) fn run(self, context: &Context) -> Outcome {
        context.signals.catch()?;
        // Liquibase has one code for every failure.
        self.wrap(context)
            .map_err(|report| if report.problem.is_some() { Report { exit: FAILED, ..report } } else { report })
    }

    fn wrap(self, context: &Context) -> Outcome {
        let line = LiquibaseLine::parse(&self.arguments);
        let destination = line.needs_database.then(|| Destination::of(context, &line)).transpose()?.flatten();
        let provided = destination.as_ref().map(|destination| provide(context, &line, destination)).transpose()?;
        if provided.as_ref().is_some_and(|provided| provided.provenance == Provenance::Updated) {
            return Ok(());
        }
        // A stand-in is where Liquibase looks anyway, and like a server it outlasts a command that fails.
        let without_url = provided.filter(|_| destination.is_some_and(|destination| destination.port.is_none()));
        let exit = self.run_plain(context, &line, without_url.as_ref())?;
        if let Some(provided) = without_url.filter(|provided| exit != 0 && provided.provenance == Provenance::New) {
            context.engine()?.store().lock_instance(provided.id)?.remove()?;
            context.progress.say("pgstrata: the command failed, so the database that was made for it is removed");
        }
        Report::unless_zero(exit)
    }

    fn run_plain(self, context: &Context, line: &LiquibaseLine, provided: Option<&Provided>) -> Result<u8, Report> {
        let liquibase = liquibase_bridge::Liquibase::find(context.liquibase_home().as_deref(), &context.host)?;
        let mut plain = PlainCommand::new(&liquibase, self.arguments, &line.options, &context.host)?;
        let variables = provided.into_iter().flat_map(|provided| Address::of(&provided.endpoint).variables());
        plain.command.envs(variables.filter(|(name, _)| name.starts_with("LIQUIBASE_")));
        let environment = &context.host.environment;
        let agent = environment.get(JavaAgent::URL_VARIABLE).map(|_| JavaAgent::install(&context.host)).transpose()?;
        plain.command.envs(agent.iter().flat_map(|agent| agent.variables(environment)));
        run_in_foreground(context, &mut plain.command)
    }
}
