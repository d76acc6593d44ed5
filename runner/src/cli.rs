//! The command line. Only this module prints, reads the process's environment, or handles signals.

use std::path::PathBuf;
use std::process::ExitCode;

use clap::{Args, Parser, Subcommand};

use crate::args::{normalise, sql_before_changelog};
use crate::commands::{
    Audit, Cache, Completions, Config, Diff, Doctor, Env, Init, Journal, Jvm, Liquibase, Ls, Manual, Plan, Prepare,
    Proxy, Psql, Reset, Rm, Run, Serve, Show, Snapshot, Start, Stop, Tag, Untag, Up, Upkeep, clean_up,
};
use crate::context::Context;
use crate::ui::{Output, Report, usage_error};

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
    global: Global,
    #[command(subcommand)]
    command: Command,
}

#[derive(Args, Default)]
#[command(next_help_heading = "Global options")]
#[expect(clippy::struct_excessive_bools, reason = "they are flags")]
pub(crate) struct Global {
    /// The folder that holds the states and instances [default: ~/.local/share/pgstrata]
    #[arg(long, global = true, value_name = "FOLDER")]
    pub(crate) store: Option<PathBuf>,
    /// Print the result, or the error, as one JSON object
    #[arg(long, global = true)]
    json: bool,
    /// Write the event stream to a file, as JSON lines
    #[arg(long, global = true, value_name = "FILE")]
    pub(crate) events: Option<PathBuf>,
    /// A shared cache: s3://, gs://, az:// or file://
    #[arg(long, global = true, value_name = "URL", env = "PGSTRATA_REMOTE", hide_env_values = true)]
    pub(crate) remote: Option<String>,
    /// What a prepare does with it [default: read]
    #[arg(long, global = true, value_name = "MODE", env = "PGSTRATA_REMOTE_MODE", hide_env_values = true)]
    pub(crate) remote_mode: Option<engine::RemoteMode>,
    /// How long it may keep silent [default: 5s]
    #[arg(long, global = true, value_name = "TIME", env = "PGSTRATA_REMOTE_TIMEOUT", hide_env_values = true)]
    pub(crate) remote_timeout: Option<String>,
    /// Download nothing, and use no remote but a folder
    #[arg(long, global = true)]
    pub(crate) offline: bool,
    /// Show only warnings and errors
    #[arg(long, short, global = true, conflicts_with = "verbose")]
    pub(crate) quiet: bool,
    /// Show every event, Liquibase's own output, and Java's stack traces
    #[arg(long, short, global = true)]
    pub(crate) verbose: bool,
}

#[derive(Subcommand)]
enum Command {
    Prepare(Prepare),
    Up(Up),
    Run(Run),
    Plan(Plan),
    Liquibase(Liquibase),
    Ls(Ls),
    Show(Show),
    Rm(Rm),
    Tag(Tag),
    Untag(Untag),
    Diff(Diff),
    Audit(Audit),
    Psql(Psql),
    Env(Env),
    Stop(Stop),
    Start(Start),
    Reset(Reset),
    Snapshot(Snapshot),
    #[command(subcommand)]
    Cache(Cache),
    #[command(subcommand)]
    Journal(Journal),
    #[command(subcommand)]
    Config(Config),
    #[command(subcommand)]
    Jvm(Jvm),
    Init(Init),
    Doctor(Doctor),
    Serve(Serve),
    Proxy(Proxy),
    Completions(Completions),
    #[command(hide = true)]
    Janitor,
    #[command(hide = true)]
    Manual(Manual),
    #[command(hide = true)]
    Upkeep(Upkeep),
}

pub(crate) type Outcome = Result<(), Report>;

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
    let outcome = Context::new(&cli.global, output).and_then(|mut context| {
        context.sql_before_changelog = sql_before_changelog(&arguments);
        let outcome = dispatch(cli.command, &context);
        context.progress.clear();
        outcome.map_err(|report| context.signals.explain(report))
    });
    outcome.map_or_else(|report| output.fail(&report), |()| ExitCode::SUCCESS)
}

fn dispatch(command: Command, context: &Context) -> Outcome {
    match command {
        Command::Prepare(command) => command.run(context),
        Command::Up(command) => command.run(context),
        Command::Run(command) => command.run(context),
        Command::Plan(command) => command.run(context),
        Command::Ls(command) => command.run(context),
        Command::Show(command) => command.run(context),
        Command::Rm(command) => command.run(context),
        Command::Tag(command) => command.run(context),
        Command::Untag(command) => command.run(context),
        Command::Stop(command) => command.run(context),
        Command::Start(command) => command.run(context),
        Command::Reset(command) => command.run(context),
        Command::Cache(command) => command.run(context),
        Command::Journal(command) => command.run(context),
        Command::Config(command) => command.run(context),
        Command::Jvm(command) => command.run(context),
        Command::Init(command) => command.run(context),
        Command::Doctor(command) => command.run(context),
        Command::Liquibase(command) => command.run(context),
        Command::Diff(command) => command.run(context),
        Command::Audit(command) => command.run(context),
        Command::Psql(command) => command.run(context),
        Command::Env(command) => command.run(context),
        Command::Snapshot(command) => command.run(context),
        Command::Completions(command) => command.run(context),
        Command::Upkeep(command) => command.run(context),
        Command::Serve(command) => command.run(context),
        Command::Proxy(command) => command.run(context),
        Command::Manual(command) => command.run(),
        Command::Janitor => clean_up(context),
    }
}
