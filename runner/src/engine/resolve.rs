//! Taking a recipe stage by stage to its last state, building only what the store lacks.

use std::time::Instant;

use liquibase_bridge::Observation;
use statefs::{CacheKey, State};

use super::base::Ground;
use super::build::{Build, Order, not_cached};
use super::fallback::{Limits, could_not_resume};
use super::job::Job;
use super::liquibase::LiquibaseStage;
use super::lookup::{self, Found, Lookup};
use super::publish::Asked;
use super::shared::RemoteMode;
use super::site::Site;
use super::sql::SqlStage;
use super::stage::{Driver, Stage};
use super::validity::{Rules, SideEffects};
use crate::error::{Error, Result};
use crate::event::{Event, milliseconds};
use crate::keys;
use crate::plan::{Counts, Plan};
use crate::recipe::StageRecipe;
use crate::schedule::Snapshots;

/// How far a recipe has come.
pub(crate) struct Reached {
    pub(super) ground: Ground,
    pub(crate) state: State,
    /// The key from which the next stage's chain starts.
    pub(super) root: CacheKey,
    /// The key of the base under the state, by which the remote files it.
    pub(super) base: CacheKey,
    pub(crate) steps: Counts,
    pub(crate) asked: Asked,
    pub(super) saved_ms: u64,
    /// What the next stage inherits of the side effects so far.
    pub(super) effects: SideEffects,
    /// Whether the user has been told why steps run again, which holds for the later stages too.
    has_told_why: bool,
    /// Those of the recipe's stages that are done.
    pub(super) stages: Vec<ResolvedStage>,
}

pub(super) struct ResolvedStage {
    pub(super) plan: Plan,
    /// The keys of the boundaries that can be cached.
    pub(super) keys: Vec<CacheKey>,
    /// What its steps read as they ran.
    pub(super) reads: Vec<Observation>,
}

/// A plan, with the server and the driver that made it unless it was remembered.
pub(super) struct Planned<'j> {
    pub(super) plan: Plan,
    pub(super) live: Option<(Site<'j>, Box<dyn Driver>)>,
}

impl Reached {
    /// The start of the next stage.
    fn as_found(&self) -> Found {
        Found { position: 0, state: self.state.clone(), reads: None, effects: self.effects.clone() }
    }

    pub(super) fn advance(&mut self, last: Found) {
        self.root = keys::root_after(last.state.key, last.reads);
        self.effects = last.effects.for_next_stage();
        self.state = last.state;
    }
}

impl Job<'_, '_> {
    pub(super) fn resolve(&self) -> Result<Reached> {
        let (stages, mut reached) = self.set_out()?;
        for mut stage in stages {
            self.resolve_stage(&mut *stage, &mut reached)?;
            reached.asked.states.push(reached.state.id);
            reached.asked.manifests.extend(stage.manifests());
        }
        if !reached.asked.states.is_empty() {
            // The note only serves a later push by hand, so a full disk may lose it.
            self.engine.note_asked(&self.recipe.project, &reached.asked).ok();
            let publish = |remote: &_| self.engine.publish(remote, &reached.asked, false, self.recipe.refresh);
            self.engine.try_remote(RemoteMode::ReadWrite, publish)?;
        }
        Ok(reached)
    }

    /// The stages, and the base state under them.
    pub(super) fn set_out(&self) -> Result<(Vec<Box<dyn Stage + '_>>, Reached)> {
        let mut stages: Vec<Box<dyn Stage>> = Vec::new();
        let mut ground = None;
        for stage in &self.recipe.stages {
            match stage {
                StageRecipe::Liquibase { source, invocation } => {
                    let mut stage = LiquibaseStage::new(self.engine, &self.host, source, invocation)?;
                    if ground.is_none() {
                        ground = Some(self.ground(Some(&mut stage))?);
                    }
                    stages.push(Box::new(stage));
                }
                StageRecipe::Sql(recipe) => stages.push(Box::new(SqlStage::new(&self.host, recipe)?)),
            }
        }
        let ground = ground.map_or_else(|| self.ground(None), Ok)?;
        let (state, root) = match &self.start {
            Some(state) => (state.clone(), keys::root_on(state.id, ground.key)),
            None => (self.base(&ground)?, ground.key),
        };
        let base = self.engine.store.read(|catalog| catalog.base_of(state.id))?.key;
        let asked = Asked { from: self.recipe.from, ..Asked::default() };
        Ok((
            stages,
            Reached {
                root,
                base,
                asked,
                ground,
                state,
                steps: Counts::default(),
                saved_ms: 0,
                effects: SideEffects::default(),
                has_told_why: false,
                stages: Vec::new(),
            },
        ))
    }

    pub(super) fn plan(&self, stage: &mut dyn Stage, at: &Reached) -> Result<Planned<'_>> {
        let start = Instant::now();
        let mut known = stage.known_plan(at.root)?;
        if known.is_none() && self.take_turn_to_plan(stage.request())? {
            known = stage.known_plan(at.root)?;
        }
        let planned = known.map_or_else(|| self.plan_live(stage, at), |plan| Ok(Planned { plan, live: None }))?;
        let steps = planned.plan.steps.len();
        let remembered = planned.live.is_none();
        self.engine.events.emit(&Event::Plan { steps, remembered, latency_ms: milliseconds(start.elapsed()) });
        if planned.plan.has_unselected_contexts && self.recipe.warns_of_contexts {
            self.engine.events.warn(
                "changesets have contexts and nothing selects any, so Liquibase applies those of every context; \
                 --contexts or --profile chooses",
            );
        }
        Ok(planned)
    }

    pub(super) fn rules<'a>(&'a self, plan: &'a Plan, at: &'a Reached) -> Rules<'a> {
        Rules { plan, recipe: self.recipe, inherited: &at.effects, resume_before: usize::MAX, now: statefs::now() }
    }

    /// The keys of the boundaries that can be cached, and what the store has of them.
    pub(super) fn look_up(&self, stage: &dyn Stage, rules: Rules<'_>, at: &Reached) -> Result<(Vec<CacheKey>, Lookup)> {
        let plan = rules.plan;
        let mut keys = keys::chain(at.root, plan);
        let unrepeatable = plan.steps.iter().position(|step| step.unrepeatable.is_some());
        let cacheable = unrepeatable.filter(|_| !self.recipe.assume_repeatable).map_or(keys.len(), |index| index + 1);
        keys.truncate(if at.state.single_use { 0 } else { cacheable });
        let lookup = lookup::deepest(&self.engine.store, stage, rules, &keys)?;
        Ok((keys, lookup))
    }

    fn resolve_stage(&self, stage: &mut dyn Stage, at: &mut Reached) -> Result<()> {
        let mut planned = if self.recipe.refresh { self.plan_live(stage, at)? } else { self.plan(stage, at)? };
        if self.recipe.refresh {
            self.engine.store.retire(&keys::chain(at.root, &planned.plan))?;
        }
        let mut claimed = None::<Vec<CacheKey>>;
        let mut has_pulled = self.recipe.refresh;
        let mut limits = Limits::NONE;
        loop {
            let start = Instant::now();
            let rules = Rules { resume_before: limits.resume_before, ..self.rules(&planned.plan, at) };
            let (keys, lookup) = self.look_up(stage, rules, at)?;
            let total = planned.plan.steps.len();
            let hit = lookup.found.as_ref().is_some_and(|found| found.position == total);
            let from = lookup.found.clone().unwrap_or_else(|| at.as_found());
            let cached = from.position;
            let state_id = from.state.id;
            let latency_ms = milliseconds(start.elapsed());
            let wanted = keys.get(if total == 0 { 0 } else { cached + 1 }..).unwrap_or_default();
            if !hit && claimed.as_deref() != Some(wanted) {
                // A build may have finished between the look-up and the claim, so a look-up follows either way.
                claimed = self.claim(wanted, || self.end_turn_to_plan())?.then(|| wanted.to_vec());
                continue;
            }
            if !hit
                && !std::mem::replace(&mut has_pulled, true)
                && self.pull((stage, rules, &keys), (at.base, cached))?
            {
                continue;
            }
            self.end_turn_to_plan();
            if !hit && planned.live.is_none() && !stage.plans_without_server() {
                planned = self.plan_live(stage, at)?;
                continue;
            }
            self.engine.events.emit(&Event::Lookup { hit, cached, total, state_id, latency_ms });
            let Planned { plan, live } = planned;
            if !hit && limits == Limits::NONE && !self.recipe.refresh && !at.has_told_why {
                at.has_told_why = self.tell_why_again(stage, &plan, (&keys, &lookup), at)?;
            }
            let saved_ms = if cached > 0 { from.state.replay_ms } else { at.saved_ms };
            let offset = at.steps.total;
            let depth = at.state.position();
            let source = stage.source();
            let order = Order { plan: &plan, keys: &keys, from, offset, depth, source, salvage: None, limits };
            let last =
                if hit { self.pass(&order, live.map(|(site, _)| site)) } else { self.build(stage, &order, live, at) };
            if let Err(Error::Fallback(fallback)) = last {
                limits.fall_back(fallback, &self.engine.events);
                claimed = None;
                planned = Planned { plan, live: None };
                continue;
            }
            let last = last?;
            at.steps.add(total, cached);
            let reads = lookup::all_reads(&self.engine.store, &last.state)?;
            at.stages.push(ResolvedStage { plan, keys, reads });
            at.saved_ms = saved_ms;
            at.advance(last);
            return Ok(());
        }
    }

    pub(super) fn plan_live(&self, stage: &mut dyn Stage, at: &Reached) -> Result<Planned<'_>> {
        stage.warm_up()?;
        let site = Site::open(self, &at.state, &at.ground.cluster)?;
        let opened = stage.open(&site.connection, Some(at.root).filter(|_| !at.state.single_use));
        let (plan, driver) =
            opened.map_err(|error| error.during(evictor::Phase::PrepareStep, at.state.cluster_bytes))?;
        Ok(Planned { plan, live: Some((site, driver)) })
    }

    /// Ends a stage that has turned out to be a hit.
    fn pass(&self, order: &Order<'_>, site: Option<Site<'_>>) -> Result<Found> {
        if let Some(work) = self.work_if_begun() {
            work.release_claims(usize::MAX)?;
            work.hold(order.from.state.id, 0)?;
        }
        site.map(|site| site.discard(self)).transpose()?;
        Ok(order.from.clone())
    }

    fn build(
        &self,
        stage: &mut dyn Stage,
        order: &Order<'_>,
        live: Option<(Site<'_>, Box<dyn Driver>)>,
        at: &Reached,
    ) -> Result<Found> {
        self.remember_build(stage, order.plan, at)?;
        if let Some(step) = order.keys.len().checked_sub(1).and_then(|index| order.plan.steps.get(index)) {
            let reason = step.unrepeatable.as_deref().unwrap_or_default();
            self.engine.events.warn(not_cached(&step.identity, reason));
        }
        let mut built = self.run_order(stage, order, live, at);
        if let Err(Error::Step(failure)) = &mut built {
            failure.are_earlier_steps_kept = !order.plan.is_whole;
        }
        if let Err(Error::Step(failure)) = &built
            && !order.plan.is_whole
            && let Err(error) = self.salvage(stage, order, failure.index, at)
        {
            tracing::debug!(%error, "could not capture the state before the failed step");
        }
        built?.ok_or_else(|| Error::Drift("the build ended without a state".into()))
    }

    fn run_order(
        &self,
        stage: &mut dyn Stage,
        order: &Order<'_>,
        live: Option<(Site<'_>, Box<dyn Driver>)>,
        at: &Reached,
    ) -> Result<Option<Found>> {
        let open = || {
            let site = Site::open(self, &order.from.state, &at.ground.cluster);
            site.map_err(|error| could_not_resume(error, order.plan, order.from.position))
        };
        let (site, driver) = match live {
            Some(live) if order.from.position == 0 => live,
            Some((planned_on, driver)) => {
                self.work()?.hold(order.from.state.id, 0)?;
                planned_on.discard(self)?;
                // The next edit is likely to need the same two.
                if self.engine.resident_jvms.is_some() {
                    self.engine.want_spares([at.state.id, order.from.state.id]);
                }
                (open()?, driver)
            }
            None => open()
                .and_then(|site| Ok((stage.open(&site.connection, None)?.1, site)))
                .map(|(driver, site)| (site, driver))?,
        };
        Build::run(self, order, site, driver)
    }

    /// Runs up to a failed step again if the boundary before it was not captured, so that the next run starts there.
    fn salvage(&self, stage: &mut dyn Stage, failed: &Order<'_>, boundary: usize, at: &Reached) -> Result<()> {
        let found = self.look_up(stage, self.rules(failed.plan, at), at)?.1.found;
        let from = found.unwrap_or_else(|| at.as_found());
        let was_tried =
            crate::schedule::Schedule::new(self.recipe.snapshots, failed.plan.steps.len()).wants(boundary, false);
        if from.position >= boundary
            || boundary >= failed.keys.len()
            || was_tried
            || self.recipe.snapshots == Snapshots::Final
        {
            return Ok(());
        }
        self.engine.events.status("Keeping the state before the failed step");
        let Planned { plan, live } = self.plan_live(stage, at)?;
        if keys::chain(at.root, &plan).get(boundary) == failed.keys.get(boundary) {
            self.run_order(stage, &Order { plan: &plan, from, salvage: Some(boundary), ..*failed }, live, at)?;
        }
        Ok(())
    }
}
