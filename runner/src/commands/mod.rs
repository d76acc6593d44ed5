//! A file for each command. The doc comment on its arguments is its help text.

mod audit;
mod cache;
mod check;
mod completions;
mod config;
mod diff;
mod doctor;
mod env;
mod init;
mod janitor;
mod journal;
mod jvm;
mod liquibase;
mod ls;
mod manual;
mod plan;
mod prepare;
mod proxy;
mod psql;
mod reset;
mod rm;
mod run;
mod serve;
mod show;
mod snapshot;
mod start;
mod stop;
mod tag;
mod untag;
mod up;
mod upkeep;

use clap::Subcommand;

use crate::context::Context;
use crate::ui::Outcome;

#[derive(Subcommand)]
pub(crate) enum Command {
    Prepare(prepare::Prepare),
    Up(up::Up),
    Run(run::Run),
    Check(check::Check),
    Plan(plan::Plan),
    Liquibase(liquibase::Liquibase),
    Ls(ls::Ls),
    Show(show::Show),
    Rm(rm::Rm),
    Tag(tag::Tag),
    Untag(untag::Untag),
    Diff(diff::Diff),
    Audit(audit::Audit),
    Psql(psql::Psql),
    Env(env::Env),
    Stop(stop::Stop),
    Start(start::Start),
    Reset(reset::Reset),
    Snapshot(snapshot::Snapshot),
    #[command(subcommand)]
    Cache(cache::Cache),
    #[command(subcommand)]
    Journal(journal::Journal),
    #[command(subcommand)]
    Config(config::Config),
    #[command(subcommand)]
    Jvm(jvm::Jvm),
    Init(init::Init),
    Doctor(doctor::Doctor),
    Serve(serve::Serve),
    Proxy(proxy::Proxy),
    Completions(completions::Completions),
    #[command(hide = true)]
    Janitor,
    #[command(hide = true)]
    Manual(manual::Manual),
    #[command(hide = true)]
    Upkeep(upkeep::Upkeep),
}

impl Command {
    /// `definition` gives the whole command line, for the commands that describe it.
    pub(crate) fn run(self, context: &Context, definition: fn() -> clap::Command) -> Outcome {
        match self {
            Self::Prepare(command) => command.run(context),
            Self::Up(command) => command.run(context),
            Self::Run(command) => command.run(context),
            Self::Check(command) => command.run(context),
            Self::Plan(command) => command.run(context),
            Self::Ls(command) => command.run(context),
            Self::Show(command) => command.run(context),
            Self::Rm(command) => command.run(context),
            Self::Tag(command) => command.run(context),
            Self::Untag(command) => command.run(context),
            Self::Stop(command) => command.run(context),
            Self::Start(command) => command.run(context),
            Self::Reset(command) => command.run(context),
            Self::Cache(command) => command.run(context),
            Self::Journal(command) => command.run(context),
            Self::Config(command) => command.run(context),
            Self::Jvm(command) => command.run(context),
            Self::Init(command) => command.run(context),
            Self::Doctor(command) => command.run(context),
            Self::Liquibase(command) => command.run(context),
            Self::Diff(command) => command.run(context),
            Self::Audit(command) => command.run(context),
            Self::Psql(command) => command.run(context),
            Self::Env(command) => command.run(context),
            Self::Snapshot(command) => command.run(context),
            Self::Completions(command) => command.run(context, definition()),
            Self::Upkeep(command) => command.run(context),
            Self::Serve(command) => command.run(context),
            Self::Proxy(command) => command.run(context),
            Self::Manual(command) => command.run(definition()),
            Self::Janitor => janitor::run(context),
        }
    }
}
