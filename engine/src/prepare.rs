//! The engine's main entry points: prepare a database, resolve a recipe, or preview it.

use std::collections::HashSet;

use statefs::Instance;

use crate::engine::Engine;
use crate::error::Result;
use crate::instance::{History, InstanceOptions, RunningInstance};
use crate::job::{Job, NextInstance};
use crate::plan::StepCounts;
use crate::recipe::Recipe;
use crate::resolve::{Preview, Resolution};
use crate::up::normal_identity;

pub struct Prepared<'a> {
    pub running: RunningInstance<'a>,
    pub steps: StepCounts,
    /// What Liquibase would have printed for the last stage, if that was asked for.
    pub update_summary: Option<String>,
}

impl Engine {
    /// Finds or builds a recipe's last state, and starts a new instance of it.
    pub fn prepare(&self, recipe: &Recipe, options: &InstanceOptions) -> Result<Prepared<'_>> {
        options.check_network(recipe)?;
        self.check_new_name(&recipe.home, options)?;
        self.run_job(recipe, |job| {
            job.next_instance = Some(NextInstance { is_named: options.name.is_some() });
            let resolved = job.resolve()?;
            let running = job.create_instance(&resolved, options)?;
            if options.follows_recipe
                && let Err(error) = job.write_fresh_notes(running.guard.record(), &resolved, options.branch.as_deref())
            {
                self.host.events.warn(format!("`pgstrata ls` will not tell when this instance is behind: {error}"));
            }
            let summary = options.summarises.then(|| job.update_summary(running.guard.record(), &resolved));
            Ok(Prepared { running, steps: resolved.steps, update_summary: summary.transpose()?.flatten() })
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

impl Job<'_, '_> {
    fn update_summary(&self, instance: &Instance, resolution: &Resolution) -> Result<Option<String>> {
        let Some(plan) = resolution.stages.last().map(|stage| &stage.plan) else { return Ok(None) };
        let history = self.read_history(&self.engine.connection(instance)?, resolution, &History::new())?;
        let rows = history.iter().flat_map(|table| &table.rows);
        let ran: HashSet<_> = rows.map(|row| normal_identity(&row.changeset)).collect();
        let have_run: Vec<_> = plan.steps.iter().map(|step| ran.contains(&normal_identity(&step.identity))).collect();
        Ok(plan.summary.as_ref().map(|summary| summary.text(&have_run)))
    }
}
