use std::time::Instant;

use clap::Args;
use engine::{Address, Error, InstanceOptions, Prepared, StepCounts, whole_milliseconds};
use pg_runtime::{PostgresChoice, major};
use project::{AssembledRecipe, NamedPostgres};
use serde_json::{Value, json};

use super::upkeep::DeferredUpkeep;
use crate::args::{Inputs, InstanceInputs};
use crate::cli::Outcome;
use crate::context::Context;
use crate::ui::{Report, count, view};

/// Leave a migrated database running, and print its DSN
///
/// Only the changesets after the deepest cached state are run. The database stays until `pgstrata rm`. Each
/// call makes a new one; `pgstrata up` keeps one up to date.
#[derive(Args)]
#[command(after_long_help = "Examples:
  pgstrata prepare --profile dev
  pgstrata prepare --changelog-file db/changelog.xml --contexts dev
  psql \"$(pgstrata prepare --changelog-file db/changelog.xml)\"")]
pub(crate) struct Prepare {
    #[command(flatten)]
    inputs: Inputs,
    #[command(flatten)]
    instance: InstanceInputs,
}

impl Prepare {
    pub(crate) fn run(self, context: &Context) -> Outcome {
        let start = Instant::now();
        context.signals.catch()?;
        let upkeep = DeferredUpkeep::new(context, context.engine()?);
        let engine = &upkeep.engine;
        let recipe = context.assembler().assemble(&context.request(&self.inputs), engine)?;
        let branch =
            self.instance.name.as_ref().and_then(|_| context.assembler().branch(&context.request(&self.inputs)));
        let options = InstanceOptions { branch, ..self.instance.options(true) };
        let prepared =
            engine.prepare(&recipe.recipe, &options).map_err(|error| explain_failure(error, &recipe, context))?;
        let answer = announce_recipe(context, &prepared, &recipe, start);
        context.output.result(&answer, || Address::of(&prepared.running.endpoint).dsn)
    }
}

/// As [`announce`], with what was chosen for the project.
pub(crate) fn announce_recipe(
    context: &Context,
    prepared: &Prepared<'_>,
    assembled: &AssembledRecipe<'_>,
    start: Instant,
) -> Value {
    mention_other_postgres(context, &prepared.running.guard.record().engine.version, assembled);
    let mut answer = announce(context, prepared, assembled.recipe.noun(), start);
    view::add_project(&mut answer, assembled);
    answer
}

/// Prints the closing line, and returns the result for `--json`.
pub(crate) fn announce(context: &Context, prepared: &Prepared<'_>, noun: &str, start: Instant) -> Value {
    announce_steps(context, view::running(&prepared.running), prepared.steps, noun, start)
}

/// As [`announce`], for an instance whose view is `answer`.
pub(crate) fn announce_steps(
    context: &Context,
    mut answer: Value,
    steps: StepCounts,
    noun: &str,
    start: Instant,
) -> Value {
    let time = start.elapsed();
    context.progress.clear();
    context.progress.say(&format!(
        "{}: {} cached, {} applied in {}",
        count(steps.total, noun),
        steps.cached,
        steps.executed,
        view::duration(time)
    ));
    answer["steps"] = json!(steps);
    answer["duration_ms"] = whole_milliseconds(time).into();
    answer
}

/// A step may have failed because the project is written for another version of PostgreSQL.
pub(crate) fn explain_failure(error: Error, assembled: &AssembledRecipe<'_>, context: &Context) -> Report {
    let may_be_version = matches!(error, Error::Step(_)) && assembled.ignored_postgres().is_some();
    let programs = may_be_version.then(|| PostgresChoice::default().find(&context.host).ok()).flatten();
    let report = Report::from(error);
    programs.and_then(|programs| other_postgres(&programs.version, assembled)).into_iter().fold(report, Report::suspect)
}

pub(crate) fn mention_other_postgres(context: &Context, running: &str, assembled: &AssembledRecipe<'_>) {
    other_postgres(running, assembled)
        .filter(|line| context.progress.is_first_time(line))
        .inspect(|line| context.progress.say(line));
}

fn other_postgres(running: &str, assembled: &AssembledRecipe<'_>) -> Option<String> {
    let named @ NamedPostgres { version, file, .. } =
        assembled.ignored_postgres().filter(|named| major(running) != named.version)?;
    let remedy = if named.is_downloadable() {
        format!("--postgres {version} or `pgstrata init` chooses that")
    } else {
        "pgstrata downloads none that old".into()
    };
    Some(format!("This is PostgreSQL {running}, and {} names {version}; {remedy}", host::one_line(file)))
}
