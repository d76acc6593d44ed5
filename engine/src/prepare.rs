//! The engine's main entry points: prepare a database, resolve a recipe, or preview it.

use crate::engine::Engine;
use crate::error::Result;
use crate::instance::{InstanceOptions, RunningInstance};
use crate::job::NextInstance;
use crate::plan::StepCounts;
use crate::recipe::Recipe;
use crate::resolve::{Preview, Resolution};

pub struct Prepared<'a> {
    pub running: RunningInstance<'a>,
    pub steps: StepCounts,
}

impl Engine {
    /// Finds or builds a recipe's last state, and starts a new instance of it.
    pub fn prepare(&self, recipe: &Recipe, options: &InstanceOptions) -> Result<Prepared<'_>> {
        options.check_network(recipe)?;
        self.check_new_name(&recipe.project, options)?;
        self.run_job(recipe, |job| {
            job.next_instance = Some(NextInstance { is_named: options.name.is_some() });
            let resolved = job.resolve()?;
            let running = job.create_instance(&resolved, options)?;
            if options.follows_recipe
                && let Err(error) = job.write_fresh_notes(running.guard.record(), &resolved, options.branch.as_deref())
            {
                self.events.warn(format!("`pgstrata ls` will not tell when this instance is behind: {error}"));
            }
            Ok(Prepared { running, steps: resolved.steps })
        })
    }

    /// Finds or builds a recipe's last state, and makes no instance.
    pub fn resolve(&self, recipe: &Recipe) -> Result<Resolution> {
        self.run_job(recipe, |job| job.resolve())
    }

    /// Finds out what a prepare would do, without running a step.
    pub fn preview(&self, recipe: &Recipe) -> Result<Preview> {
        self.run_job(recipe, |job| job.preview(false))
    }

    /// Pulls the recipe's deepest state from the shared cache, and says what a prepare would then do.
    pub fn pull(&self, recipe: &Recipe) -> Result<Preview> {
        self.run_job(recipe, |job| job.preview(true))
    }
}
