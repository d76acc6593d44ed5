use std::time::Instant;

use clap::Args;
use serde_json::{Value, json};

use super::Outcome;
use super::context::Context;
use super::inputs::{Inputs, InstanceInputs};
use super::upkeep::Deferring;
use super::view::{self, count};
use crate::address::Address;
use crate::engine::Prepared;
use crate::event::whole_milliseconds;

/// Leave a migrated database running, and print its DSN
///
/// Only the changesets after the deepest cached state are run. The database stays until `pgstrata rm`.
#[derive(Args)]
#[command(after_long_help = "Examples:
  pgstrata prepare --changelog-file db/changelog.xml --contexts dev --name dev
  psql \"$(pgstrata prepare --changelog-file db/changelog.xml)\"")]
pub(super) struct Prepare {
    #[command(flatten)]
    inputs: Inputs,
    #[command(flatten)]
    instance: InstanceInputs,
}

impl Prepare {
    pub(super) fn run(self, context: &Context) -> Outcome {
        let start = Instant::now();
        context.signals.catch()?;
        let deferring = Deferring::new(context, context.engine()?);
        let engine = &deferring.engine;
        let recipe = self.inputs.assemble(context, engine)?;
        let prepared = engine.prepare(&recipe.recipe, &self.instance.options(true))?;
        let answer = announce(context, &prepared, recipe.recipe.noun(), start);
        context.output.result(&answer, || Address::of(&prepared.running.endpoint).dsn)
    }
}

/// Prints the closing line, and returns the result for `--json`.
pub(super) fn announce(context: &Context, prepared: &Prepared<'_>, noun: &str, start: Instant) -> Value {
    let (steps, time) = (prepared.steps, start.elapsed());
    context.progress.clear();
    context.progress.say(&format!(
        "{}: {} cached, {} applied in {}",
        count(steps.total, noun),
        steps.cached,
        steps.executed,
        view::duration(time)
    ));
    let mut answer = view::running(&prepared.running);
    answer["steps"] = json!(steps);
    answer["duration_ms"] = whole_milliseconds(time).into();
    answer
}
