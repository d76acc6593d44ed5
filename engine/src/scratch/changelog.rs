//! One Liquibase stage of a recipe, on top of the stages before it.

use std::cell::RefCell;
use std::path::PathBuf;

use host::{Digest, Hasher};
use liquibase_bridge::{HistoryTable, Invocation};
use serde::{Deserialize, Serialize};
use statefs::{CacheKey, State, StateId};

use super::dependencies::Dependencies;
use super::run::ScratchRun;
use super::source_file::{read_files, source_files};
use crate::build::{ResumeLimits, could_not_resume};
use crate::engine::Engine;
use crate::error::{Error, Result};
use crate::job::Job;
use crate::plan::Plan;
use crate::recipe::{LiquibaseSource, Recipe, StageRecipe};
use crate::resolve::{Intent, Planned, Resolution};
use crate::stage::Stage;
use crate::state::{ReuseRules, find_deepest_state, stage_reads};

pub struct Changelog<'a, 'e> {
    pub(super) job: &'a Job<'e, 'a>,
    pub(super) source: &'a LiquibaseSource,
    pub(super) invocation: &'a Invocation,
    pub(super) stage: Box<dyn Stage + 'a>,
    /// The stages before it.
    pub(super) parent: Resolution,
    pub(super) planned: Option<Planned<'a>>,
    /// Of all that has been run or recalled so far.
    pub(super) dependencies: Dependencies,
    pub(super) single_use_states: &'a RefCell<Vec<StateId>>,
}

/// What Liquibase would run.
#[derive(Debug, Default, Serialize, Deserialize)]
pub struct ChangesetList {
    pub changesets: Vec<Changeset>,
    /// The changelog's others, which its contexts leave out or which the starting state has had.
    pub others: Vec<String>,
    pub history_table: Option<HistoryTable>,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct Changeset {
    /// `file::id::author`
    pub identity: String,
    /// The file that it stands in, as Liquibase names it.
    pub origin: String,
    /// That file, if it is one that the user can edit.
    pub file: Option<PathBuf>,
    /// The key of the state after it. `None` if that cannot be cached.
    pub key: Option<CacheKey>,
    pub rollback_digest: Option<Digest>,
    pub checksum: Option<String>,
    /// Whether Liquibase runs it again once it has changed.
    pub runs_again: bool,
    pub runs_always: bool,
}

impl Engine {
    /// Builds the stages before one of the recipe's Liquibase stages, counted from 0, and gives that one to `task`.
    pub fn with_changelog<T>(
        &self,
        recipe: &Recipe,
        number: usize,
        task: impl Fn(&mut Changelog<'_, '_>) -> Result<T>,
    ) -> Result<T> {
        let recipe = up_to_changelog(recipe, number);
        let built = RefCell::default();
        let result = self.run_job(&recipe, |job| {
            let (mut stages, mut parent) = job.begin()?;
            let (Some(stage), Some(StageRecipe::Liquibase { source, invocation })) =
                (stages.pop(), recipe.stages.last())
            else {
                return Err(Error::usage("the recipe has no changelog", "Name one with --changelog-file."));
            };
            for mut earlier in stages {
                job.resolve_stage(&mut *earlier, &mut parent)?;
                note_single_use(&built, &parent.state);
            }
            let dependencies = Dependencies::default();
            task(&mut Changelog {
                job,
                source,
                invocation,
                stage,
                parent,
                planned: None,
                dependencies,
                single_use_states: &built,
            })
        });
        // These would otherwise wait for an instance that never comes.
        for state in built.into_inner().into_iter().rev() {
            self.store.remove_if_free(state).ok();
        }
        result
    }
}

impl<'a> Changelog<'a, '_> {
    /// The changesets, if they can be had without Liquibase.
    pub fn known_changesets(&mut self) -> Result<Option<ChangesetList>> {
        if self.planned.is_none() && !self.job.recipe.refresh {
            self.planned = self.stage.known_plan(self.parent.root)?.map(|plan| Planned { plan, live: None });
        }
        self.job.unlock_planning();
        Ok(self.planned.as_ref().map(|planned| self.list(&planned.plan)))
    }

    pub fn changesets(&mut self) -> Result<ChangesetList> {
        let planned = self.take_plan()?;
        let list = self.list(&planned.plan);
        self.planned = Some(planned);
        Ok(list)
    }

    /// The user's files that Liquibase reads to plan it.
    pub fn files(&mut self) -> Result<Vec<PathBuf>> {
        let planned = self.take_plan()?;
        let files = read_files(&planned.plan, self.source, &self.job.recipe.folder);
        self.planned = Some(planned);
        Ok(files)
    }

    /// Builds the changelog as a prepare would, unless the store has its first `count` changesets.
    pub fn cache_at_least(&mut self, count: usize) -> Result<()> {
        let planned = self.take_plan()?;
        let rules = self.job.rules(&planned.plan);
        let cached = self.job.look_up(&*self.stage, rules, &self.parent)?.cached_steps();
        if planned.plan.is_whole || (cached >= count && !self.job.recipe.refresh) {
            self.planned = Some(planned);
            return Ok(());
        }
        self.planned = Some(Planned { plan: planned.plan.clone(), live: None });
        let mut resolution = self.parent.branch();
        match self.job.resolve_planned(&mut *self.stage, planned, &mut resolution) {
            Ok(()) => self.publish(&resolution),
            // A run meets the failure again.
            Err(Error::Step(_)) => Ok(()),
            Err(other) => Err(other),
        }
    }

    /// Gives `task` a run that has had at most the first `count` changesets, and which it takes to the end. If a resume
    /// does not work out, `task` is called again with a run from an earlier state.
    pub fn run<T>(&mut self, count: usize, mut task: impl FnMut(&mut ScratchRun<'_, '_>) -> Result<T>) -> Result<T> {
        let job = self.job;
        let mut limits = ResumeLimits::NONE;
        loop {
            let Planned { plan, live } = self.take_live_plan()?;
            let mut keys = job.cacheable_keys(&plan, &self.parent);
            // Liquibase need not be able to resume from the last state.
            keys.truncate((count + 1).min(plan.steps.len()));
            let rules = ReuseRules { resume_before: limits.resume_before, ..job.rules(&plan) };
            let found = find_deepest_state(&job.engine.store, &*self.stage, rules, &keys)?.found;
            if let Some(found) = &found {
                self.dependencies.add_reads(stage_reads(&job.engine.store, &found.state)?);
            }
            let from = found.unwrap_or_else(|| self.parent.stage_start());
            let live = job.move_to(&from, &plan, live, &mut *self.stage, &self.parent);
            let outcome = live.and_then(|live| {
                let run = ScratchRun::start(job, &plan, &from, live, &mut self.dependencies);
                let mut run = run.map_err(|error| could_not_resume(error, &plan, from.position))?;
                let result = task(&mut run)?;
                run.finish().map(|()| result)
            });
            self.planned = Some(Planned { plan, live: None });
            match outcome {
                Err(Error::Fallback(fallback)) => limits.fall_back(fallback, &job.engine.events),
                outcome => return outcome,
            }
        }
    }

    /// Adds all that bears on the changelog's runs, but for its files.
    pub(super) fn context<'h>(&self, hasher: &'h mut Hasher) -> &'h mut Hasher {
        let recipe = self.job.recipe;
        hasher.field("request", self.stage.request()).field("root", self.parent.root.0);
        hasher.field("assumptions", [u8::from(recipe.assume_repeatable), u8::from(recipe.assume_resumable)])
    }

    pub(super) fn publish(&self, built: &Resolution) -> Result<()> {
        note_single_use(self.single_use_states, &built.state);
        self.job.publish(built)
    }

    fn take_plan(&mut self) -> Result<Planned<'a>> {
        let planned = self.planned.take().map_or_else(|| self.job.plan_stage(&mut *self.stage, &self.parent), Ok);
        self.job.unlock_planning();
        planned
    }

    fn take_live_plan(&mut self) -> Result<Planned<'a>> {
        let known = self.take_plan()?;
        if known.live.is_some() {
            return Ok(known);
        }
        let planned = self.job.plan_live(&mut *self.stage, &self.parent, Intent::Build)?;
        let digests =
            |plan: &Plan| plan.steps.iter().map(|step| (step.digest, step.rollback_digest)).collect::<Vec<_>>();
        if digests(&planned.plan) != digests(&known.plan) {
            return Err(Error::Drift("the changelog changed while pgstrata was running".into()));
        }
        Ok(planned)
    }

    fn list(&self, plan: &Plan) -> ChangesetList {
        let mut list = list(plan, &self.job.cacheable_keys(plan, &self.parent));
        let files = source_files(plan, self.source, &self.job.recipe.folder);
        for changeset in &mut list.changesets {
            changeset.file = files.get(changeset.origin.as_str()).cloned();
        }
        list
    }
}

fn note_single_use(states: &RefCell<Vec<StateId>>, built: &State) {
    states.borrow_mut().extend(built.single_use.then_some(built.id));
}

/// Without the changesets' files.
pub(super) fn list(plan: &Plan, keys: &[CacheKey]) -> ChangesetList {
    let changesets = plan.steps.iter().enumerate().map(|(index, step)| Changeset {
        identity: step.identity.clone(),
        origin: step.origin.clone(),
        file: None,
        key: keys.get(index + 1).copied(),
        rollback_digest: step.rollback_digest,
        checksum: step.rerun.checksum.clone(),
        runs_again: step.rerun.runs_always || step.rerun.runs_on_change,
        runs_always: step.rerun.runs_always,
    });
    ChangesetList {
        changesets: changesets.collect(),
        others: plan.other_changesets.iter().map(ToString::to_string).collect(),
        history_table: plan.history_table.clone(),
    }
}

/// The recipe up to one of its changelogs, which applies each changeset once and drops nothing first.
pub(super) fn up_to_changelog(recipe: &Recipe, number: usize) -> Recipe {
    let mut recipe = recipe.clone();
    let mut changelogs = recipe.stages.iter().enumerate().filter(|(_, stage)| stage.is_changelog());
    recipe.stages.truncate(changelogs.nth(number).map_or(0, |(index, _)| index + 1));
    if let Some(StageRecipe::Liquibase { source, .. }) = recipe.stages.last_mut() {
        *source = source.without_destructive_settings();
    }
    recipe
}
