use std::time::Instant;

use clap::Args;
use engine::{Action, DEFAULT_NAME, Engine, InstanceOptions, UpOptions, UpToDate};
use pg_runtime::Address;
use project::{AssembledRecipe, EditWatcher, compiling};
use serde_json::json;

use crate::args::{InstanceArgs, RecipeArgs};
use crate::context::Context;
use crate::deferred_upkeep::DeferredUpkeep;
use crate::ui::{Outcome, Report, explain_failure, mention_kept_server, summarise_steps, view};

/// Keep a local database running and up to date, with its rows, and print its DSN
///
/// It makes the instance, or starts it, or applies the new changesets, or does nothing. The DSN stays the same. If a
/// changeset fails, the database is as it was, and if it succeeds, a copy from before is kept. If the database has run
/// a changeset that the changelog lacks or has changed, it is put aside whole. Then the newest kept copy or put-aside
/// database that fits comes back, or else a fresh one.
#[derive(Args)]
#[command(after_long_help = "Examples:
  pgstrata up
  pgstrata up --profile dev --watch
  pgstrata up --name demo --changelog-file db/changelog.xml --contexts demo")]
#[command(mut_arg("name", |name| name.help("The instance's name in this project [default: dev]")))]
#[command(mut_arg("port", |port| port.help("The port on 127.0.0.1 [default: server.port, the one that it has, or the application's]")))]
#[command(mut_arg("password", |word| word.help("The superuser's password [default: the one that it has]")))]
pub(crate) struct Up {
    /// Do it again after each saved edit, until Ctrl-C
    #[arg(long, conflicts_with_all = ["git_ref", "refresh"])]
    watch: bool,
    #[command(flatten)]
    inputs: RecipeArgs,
    #[command(flatten)]
    instance: InstanceArgs,
}

impl Up {
    pub(crate) fn run(mut self, context: &Context) -> Outcome {
        let start = Instant::now();
        context.signals.catch()?;
        self.instance.name.get_or_insert_with(|| DEFAULT_NAME.into());
        if self.watch {
            return self.watch(context);
        }
        let upkeep = DeferredUpkeep::open(context)?;
        let recipe = context.assemble(&self.inputs, &upkeep.engine)?;
        let done = self.bring_up(context, &upkeep.engine, &recipe)?;
        print_result(context, &upkeep.engine, &done, &recipe, start)
    }

    fn bring_up(&self, context: &Context, engine: &Engine, recipe: &AssembledRecipe<'_>) -> Result<UpToDate, Report> {
        let instance = InstanceOptions {
            branch: context.assembler().branch(&context.request(&self.inputs)),
            ..self.instance.options(true)
        };
        let folder = context.project.root.clone();
        let branch_exists = Box::new(move |name: &str| project::branch_exists(&folder, name));
        let options = UpOptions { instance, configured_port: recipe.port, local: recipe.local.clone(), branch_exists };
        let done = compiling(|| engine.up(&recipe.recipe, &options));
        done.map_err(|error| explain_failure(error, recipe))
    }

    fn watch(&self, context: &Context) -> Outcome {
        let own_files = context.events_file.iter().chain([&context.store]).cloned().collect();
        let mut watched = EditWatcher::new(context.project.root.clone(), own_files);
        let mut is_first = true;
        let mut has_failed = false;
        loop {
            let start = Instant::now();
            let before = watched.stamp();
            let once = context.reread().and_then(|context| {
                let engine = context.engine()?;
                let mut recipe = context.assemble(&self.inputs, &engine)?;
                recipe.recipe.warns_of_caveats &= is_first;
                let done = self.bring_up(&context, &engine, &recipe)?;
                // Most edits in a project do not touch its changelog.
                if is_first || has_failed || done.action != Action::Unchanged {
                    print_result(&context, &engine, &done, &recipe, start)?;
                }
                Ok(done)
            });
            context.progress.clear();
            has_failed = once.is_err();
            match once {
                Err(report) if context.host.cancel.check().is_err() => return Err(report),
                Err(report) => drop(context.output.fail(&report)),
                Ok(done) => watched.follow(done.sources, done.runs_user_code),
            }
            if std::mem::take(&mut is_first) {
                context.progress.say("Watching for edits. Ctrl-C ends that, and leaves the database running");
            }
            if watched.wait_for_edit(before, &context.host.cancel).is_err() {
                return Ok(());
            }
        }
    }
}

fn print_result(
    context: &Context,
    engine: &Engine,
    done: &UpToDate,
    recipe: &AssembledRecipe<'_>,
    start: Instant,
) -> Outcome {
    mention_kept_server(&context.progress, &done.instance, recipe);
    let instance = view::at_endpoint(&done.instance, &done.endpoint);
    let mut answer = summarise_steps(&context.progress, instance, done.steps, recipe.recipe.noun(), start);
    view::add_project(&mut answer, recipe);
    answer["action"] = json!(done.action);
    answer["put_aside"] = done.put_aside.iter().map(|instance| view::instance(engine, instance)).collect();
    context.answer(&answer, || Address::of(&done.endpoint).dsn)
}
