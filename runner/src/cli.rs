//! The command line as a whole: parsing it, running its command, and turning the outcome into an exit code.

use std::process::ExitCode;

use clap::{CommandFactory, Parser};

use crate::args::{GlobalArgs, normalise, sql_before_changelog};
use crate::commands::Command;
use crate::context::Context;
use crate::ui::{Output, usage_error};

/// Migrated PostgreSQL databases in milliseconds.
///
/// pgstrata runs Liquibase once, keeps the database as it stood after each changeset, and from then on runs only
/// what changed.
#[derive(Parser)]
#[command(name = "pgstrata", bin_name = "pgstrata", version, max_term_width = 100, args_override_self = true)]
#[command(after_help = "Examples:
  pgstrata run -- mvn verify
  pgstrata up --profile dev
  pgstrata prepare --changelog-file db/changelog.xml")]
pub(crate) struct Cli {
    #[command(flatten)]
    global: GlobalArgs,
    #[command(subcommand)]
    command: Command,
}

pub(crate) fn main() -> ExitCode {
    let arguments = normalise(std::env::args_os());
    let cli = match Cli::try_parse_from(&arguments) {
        Ok(cli) => cli,
        Err(error) => {
            let json = arguments.iter().take_while(|word| *word != "--").any(|word| word == "--json");
            return usage_error(&error, json);
        }
    };
    let output = Output { json: cli.global.json, verbose: cli.global.verbose };
    let outcome = Context::new(&cli.global, output, sql_before_changelog(&arguments)).and_then(|context| {
        let outcome = cli.command.run(&context, Cli::command);
        context.progress.clear();
        outcome.map_err(|report| context.signals.explain(report).masked(&context.host.secrets))
    });
    outcome.map_or_else(|report| output.fail(&report), |()| ExitCode::SUCCESS)
}
