//! The engine's main entry points: prepare a database, resolve a recipe, or preview it.

use std::collections::HashSet;

use stage::normal_identity;
use statefs::Instance;

use crate::copying::NextInstance;
use crate::engine::Engine;
use crate::error::Result;
use crate::instance::{History, InstanceOptions, RunningInstance, instantiate, read_history};
use crate::job::Job;
use crate::preview::{Preview, preview};
use crate::recipe::Recipe;
use crate::resolution::{Resolution, StepCounts};
use crate::resolve::resolve;
use crate::up::write_fresh_notes;

pub struct Prepared<'a> {
    pub running: RunningInstance<'a>,
    pub steps: StepCounts,
    /// What the last stage's tool would have printed, if that was asked for.
    pub update_summary: Option<String>,
}

impl Engine {
    /// Finds or builds a recipe's last state, and starts a new instance of it.
    pub fn prepare(&self, recipe: &Recipe, options: &InstanceOptions) -> Result<Prepared<'_>> {
        options.check_network(recipe)?;
        self.check_new_name(&recipe.home, options)?;
        self.run_job(recipe, |job| {
            let resolved = resolve(job, Some(NextInstance { is_named: options.name.is_some() }))?;
            let running = instantiate(job, &resolved, options)?;
            if options.follows_recipe
                && let Err(error) = write_fresh_notes(job, running.guard.record(), &resolved, options.branch.as_deref())
            {
                self.host.events.warn(format!("`pgstrata ls` will not tell when this instance is behind: {error}"));
            }
            let summary = options.summarises.then(|| update_summary(job, running.guard.record(), &resolved));
            Ok(Prepared { running, steps: resolved.steps, update_summary: summary.transpose()?.flatten() })
        })
    }

    /// Finds or builds a recipe's last state, and makes no instance.
    pub fn resolve(&self, recipe: &Recipe) -> Result<Resolution> {
        self.run_job(recipe, |job| resolve(job, None))
    }

    /// Finds out what a prepare would do, without running a step.
    pub fn preview(&self, recipe: &Recipe) -> Result<Preview> {
        self.run_job(recipe, |job| preview(job, false))
    }

    /// Pulls the recipe's deepest state from the shared cache, and says what a prepare would then do.
    pub fn pull(&self, recipe: &Recipe) -> Result<Preview> {
        self.run_job(recipe, |job| preview(job, true))
    }
}

fn update_summary(job: &Job<'_>, instance: &Instance, resolution: &Resolution) -> Result<Option<String>> {
    let tool = job.recipe.stages.last().and_then(|stage| stage.history());
    let Some((tool, plan)) = tool.zip(resolution.stages.last().map(|stage| &stage.plan)) else { return Ok(None) };
    let history = read_history(job, &job.engine.connection(instance)?, resolution, &History::new())?;
    let rows = history.iter().flat_map(|table| &table.rows);
    let ran: HashSet<_> = rows.map(|row| normal_identity(&row.changeset)).collect();
    let have_run: Vec<_> = plan.steps.iter().map(|step| ran.contains(&normal_identity(&step.identity))).collect();
    Ok(tool.summary(plan, &have_run))
}
