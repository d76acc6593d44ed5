//! One stage of a recipe that has a history, on top of the stages before it.

use std::cell::RefCell;
use std::path::PathBuf;

use host::{Digest, Hasher};
use serde::{Deserialize, Serialize};
use stage::{History, HistoryTable, Plan};
use statefs::{CacheKey, State, StateId};

use super::dependencies::Dependencies;
use super::run::ScratchRun;
use crate::engine::Engine;
use crate::error::{Error, Result};
use crate::job::Job;
use crate::plan::{Intent, Live, OpenStage, Planned, begin, plan, plan_live};
use crate::recipe::Recipe;
use crate::resolution::Resolution;
use crate::resolve::resolve_stage;
use crate::state::stage_reads;

pub struct Changelog<'a, 'e> {
    pub(super) job: &'a Job<'e>,
    pub(super) history: &'a dyn History,
    pub(super) stage: OpenStage<'e>,
    /// The stages before it.
    pub(super) parent: Resolution,
    pub(super) planned: Option<Planned<'a>>,
    /// Of all that has been run or recalled so far.
    pub(super) dependencies: Dependencies,
    /// Those that have been built for it, and that no one else will use.
    single_use_states: &'a RefCell<Vec<StateId>>,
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
    /// Builds the stages before one of the recipe's changelogs, counted from 0, and gives that one to `task`.
    pub fn with_changelog<T>(
        &self,
        recipe: &Recipe,
        number: usize,
        task: impl Fn(&mut Changelog<'_, '_>) -> Result<T>,
    ) -> Result<T> {
        let recipe = up_to_changelog(recipe, number);
        let built = RefCell::default();
        let result = self.run_job(&recipe, |job| {
            let (mut stages, mut parent) = begin(job)?;
            let Some((mut stage, history)) = stages.pop().zip(recipe.stages.last().and_then(|last| last.history()))
            else {
                return Err(Error::usage("the recipe has no changelog", "Name one with --changelog-file."));
            };
            // The task may plan a release first, and would wait for itself.
            stage.turn = None;
            for mut earlier in stages {
                let planned = plan(job, &mut earlier, &parent, Intent::Build)?;
                resolve_stage(job, &mut earlier, planned, &mut parent, None)?;
                note_single_use(&built, &parent.state);
            }
            let (planned, dependencies) = (None, Dependencies::default());
            task(&mut Changelog { job, history, stage, parent, planned, dependencies, single_use_states: &built })
        });
        // These would otherwise wait for an instance that never comes.
        for state in built.into_inner().into_iter().rev() {
            self.store.remove_if_free(state).ok();
        }
        result
    }
}

impl<'a> Changelog<'a, '_> {
    /// The changesets, if they can be had without the tool.
    pub fn known_changesets(&mut self) -> Result<Option<ChangesetList>> {
        if self.planned.is_none() && !self.job.recipe.refresh {
            self.planned = self.stage.known_plan(self.parent.root, true)?.map(remembered);
        }
        Ok(self.planned.as_ref().map(|planned| self.list(&planned.plan)))
    }

    pub fn changesets(&mut self) -> Result<ChangesetList> {
        let planned = self.take_plan()?;
        let list = self.list(&planned.plan);
        self.planned = Some(planned);
        Ok(list)
    }

    /// The user's files that are read to plan it.
    pub fn files(&mut self) -> Result<Vec<PathBuf>> {
        let planned = self.take_plan()?;
        Ok(self.history.read_files(&self.planned.insert(planned).plan, &self.job.recipe.folder))
    }

    /// Builds the changelog as a prepare would, unless the store has its first `count` changesets.
    pub fn cache_at_least(&mut self, count: usize) -> Result<()> {
        let planned = self.take_plan()?;
        let cached = self.parent.find_deepest(self.job, &*self.stage.tool, &planned.plan, usize::MAX)?.cached_steps();
        if planned.plan.is_whole || (cached >= count && !self.job.recipe.refresh) {
            self.planned = Some(planned);
            return Ok(());
        }
        self.planned = Some(remembered(planned.plan.clone()));
        let mut resolution = self.parent.branch();
        match resolve_stage(self.job, &mut self.stage, planned, &mut resolution, None) {
            Ok(()) => self.publish(&resolution),
            // A run meets the failure again.
            Err(Error::Step(_)) => Ok(()),
            Err(other) => Err(other),
        }
    }

    /// Gives `task` a run that has had at most the first `count` changesets, and which it takes to the end.
    pub fn run<T>(&mut self, count: usize, task: impl FnOnce(&mut ScratchRun<'_, '_>) -> Result<T>) -> Result<T> {
        let (plan, live) = self.take_live_plan()?;
        let Self { job, parent, stage, dependencies, .. } = self;
        let plan = &self.planned.insert(remembered(plan)).plan;
        // A tool need not be able to resume from its last state.
        let last = plan.steps.len().checked_sub(1);
        let lookup = last.map(|last| parent.find_deepest(job, &*stage.tool, plan, count.min(last))).transpose()?;
        let found = lookup.and_then(|lookup| lookup.found);
        if let Some(found) = &found {
            dependencies.add_reads(stage_reads(&job.engine.store, &found.state)?);
        }
        let from = found.unwrap_or_else(|| parent.stage_start());
        let mut run = ScratchRun::start(job, plan, live, &from, parent, dependencies)?;
        let result = task(&mut run)?;
        run.finish().map(|()| result)
    }

    /// A question about the changelog. It covers all that bears on its runs, but for its files.
    pub(super) fn question(&self, kind: &str, id: Digest) -> Hasher {
        let Recipe { assume_repeatable, assume_resumable, .. } = self.job.recipe;
        let mut hasher = Hasher::new(kind);
        hasher.optional("request", self.stage.request).field("root", self.parent.root.0).field("id", id);
        hasher.field("assumptions", [u8::from(assume_repeatable), u8::from(assume_resumable)]);
        hasher
    }

    pub(super) fn publish(&self, built: &Resolution) -> Result<()> {
        note_single_use(self.single_use_states, &built.state);
        self.job.engine.note_prepared(&self.job.recipe, &built.prepare_record)
    }

    fn take_plan(&mut self) -> Result<Planned<'a>> {
        let planned =
            self.planned.take().map_or_else(|| plan(self.job, &mut self.stage, &self.parent, Intent::Build), Ok);
        Ok(Planned { turn: None, ..planned? })
    }

    fn take_live_plan(&mut self) -> Result<(Plan, Live<'a>)> {
        let Planned { plan: known, live, .. } = self.take_plan()?;
        if let Some(live) = live {
            return Ok((known, live));
        }
        let (plan, live) = plan_live(self.job, &mut self.stage, &self.parent, Intent::Build)?;
        let digests =
            |plan: &Plan| plan.steps.iter().map(|step| (step.digest, step.rollback_digest)).collect::<Vec<_>>();
        if digests(&plan) != digests(&known) {
            return Err(Error::Drift("the changelog changed while pgstrata was running".into()));
        }
        Ok((plan, live))
    }

    fn list(&self, plan: &Plan) -> ChangesetList {
        let mut list = list(plan, &self.parent.cacheable_keys(plan, &self.job.recipe));
        let files = self.history.origin_files(plan, &self.job.recipe.folder);
        for changeset in &mut list.changesets {
            changeset.file = files.get(changeset.origin.as_str()).cloned();
        }
        list
    }
}

fn remembered<'a>(plan: Plan) -> Planned<'a> {
    Planned { plan, live: None, turn: None }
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
        others: plan.other_steps.clone(),
        history_table: plan.history_table.clone(),
    }
}

/// The recipe up to one of its changelogs, which applies each changeset once and drops nothing first.
pub(super) fn up_to_changelog(recipe: &Recipe, number: usize) -> Recipe {
    let mut recipe = recipe.clone();
    let mut changelogs = recipe.stages.iter().enumerate().filter(|(_, stage)| stage.history().is_some());
    recipe.stages.truncate(changelogs.nth(number).map_or(0, |(index, _)| index + 1));
    if let Some(last) = recipe.stages.last_mut() {
        *last = last.history().map_or_else(|| last.clone(), |history| history.for_update(None));
    }
    recipe
}
