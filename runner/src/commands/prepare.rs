use std::time::Instant;

use clap::Args;
use engine::InstanceOptions;
use pg_runtime::Address;
use project::compiling;

use crate::args::{InstanceArgs, RecipeArgs};
use crate::context::Context;
use crate::deferred_upkeep::DeferredUpkeep;
use crate::ui::{Outcome, explain_failure, summarise_recipe};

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
    inputs: RecipeArgs,
    #[command(flatten)]
    instance: InstanceArgs,
}

impl Prepare {
    pub(crate) fn run(self, context: &Context) -> Outcome {
        let start = Instant::now();
        context.signals.catch()?;
        let upkeep = DeferredUpkeep::open(context)?;
        let engine = &upkeep.engine;
        let recipe = context.assemble(&self.inputs, engine)?;
        let branch =
            self.instance.name.as_ref().and_then(|_| context.assembler().branch(&context.request(&self.inputs)));
        let options = InstanceOptions { branch, ..self.instance.options(true) };
        let prepared =
            compiling(|| engine.prepare(&recipe.recipe, &options)).map_err(|error| explain_failure(error, &recipe))?;
        let answer = summarise_recipe(&context.progress, &prepared, &recipe, start);
        context.answer(&answer, || Address::of(&prepared.running.endpoint).dsn)
    }
}
