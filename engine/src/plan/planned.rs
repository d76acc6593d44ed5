//! Getting one stage's plan: from a manifest, from its files, or from its tool on a server.

use std::time::Instant;

use evictor::Phase;
use stage::{Plan, Runner};
use statefs::Lock;

use super::likely_start::open_likely_start;
use super::open_stage::OpenStage;
use crate::cluster::BuildCluster;
use crate::copying;
use crate::error::{Error, Result};
use crate::event::{Event, milliseconds};
use crate::job::Job;
use crate::resolution::Resolution;
use crate::state::CachedState;

pub(crate) struct Planned<'j> {
    pub(crate) plan: Plan,
    /// `None` if the plan was remembered.
    pub(crate) live: Option<Live<'j>>,
    /// While it is held, other processes that want the same plan wait.
    pub(crate) turn: Option<Lock>,
}

/// The runner that can apply a plan, and the servers that planning has left.
pub(crate) struct Live<'j> {
    runner: Box<dyn Runner>,
    /// It holds the stage's parent.
    pub(crate) planned_on: Option<BuildCluster<'j>>,
    /// It holds the state that the build will probably start from.
    likely_start: Option<BuildCluster<'j>>,
}

/// What a plan is wanted for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Intent {
    Build,
    Preview,
}

pub(crate) fn plan<'j>(
    job: &'j Job<'_>,
    stage: &mut OpenStage<'_>,
    parent: &Resolution,
    intent: Intent,
) -> Result<Planned<'j>> {
    let start = Instant::now();
    let mut known = None;
    // A refresh trusts no manifest.
    if stage.request.is_some() && !(job.recipe.refresh && intent == Intent::Build) {
        known = stage.known_plan(parent.root, true)?;
        if known.is_none() && stage.take_turn(job)? {
            known = stage.known_plan(parent.root, false)?;
        }
    }
    let turn = stage.turn.take();
    let (plan, live) = match known {
        Some(plan) => (plan, None),
        None => plan_live(job, stage, parent, intent).map(|(plan, live)| (plan, Some(live)))?,
    };
    let remembered = live.as_ref().is_none_or(|live| live.planned_on.is_none());
    job.engine.events.emit(Event::Plan {
        steps: plan.steps.len(),
        remembered,
        latency_ms: milliseconds(start.elapsed()),
    });
    if let Some(caveat) = plan.caveat.as_ref().filter(|_| job.recipe.warns_of_caveats) {
        job.host.events.warn_once(caveat);
    }
    Ok(Planned { plan, live, turn })
}

/// Has the tool make the plan now.
pub(crate) fn plan_live<'j>(
    job: &'j Job<'_>,
    stage: &mut OpenStage<'_>,
    parent: &Resolution,
    intent: Intent,
) -> Result<(Plan, Live<'j>)> {
    let Some(planning) = stage.tool.server_planning() else {
        let (mut plan, runner) = stage.tool.plan()?;
        if let Some(only) = &job.recipe.only_steps {
            plan.steps.retain(|step| step.rerun.runs_on_change || only.contains(&step.identity));
        }
        return Ok((plan, Live { runner, planned_on: None, likely_start: None }));
    };
    planning.warm_up()?;
    let cluster = BuildCluster::open(job, &parent.state, &parent.base_config.cluster)?;
    planning.connect(&cluster.connection)?;
    let guesses = intent == Intent::Build && !job.recipe.refresh;
    let likely_start = guesses.then(|| open_likely_start(job, stage, parent, &cluster)).transpose();
    // If the state is needed after all, the error comes again where it can be dealt with.
    let likely_start = likely_start.inspect_err(|error| tracing::debug!(%error, "could not restore a state ahead"));
    let likely_start = likely_start.unwrap_or_default().flatten();
    let (plan, runner) =
        stage.tool.plan().map_err(|error| Error::from(error).during(Phase::PrepareStep, parent.state.cluster_bytes))?;
    if !parent.state.single_use {
        stage.remember_plan(parent.root, &plan)?;
    }
    Ok((plan, Live { runner, planned_on: Some(cluster), likely_start }))
}

impl<'j> Live<'j> {
    /// Gives the runner, with a server on the state that it is to go on from.
    pub(crate) fn move_to(
        self,
        job: &'j Job<'_>,
        plan: &Plan,
        from: &CachedState,
        parent: &Resolution,
    ) -> Result<(Box<dyn Runner>, BuildCluster<'j>)> {
        let Self { runner, mut planned_on, mut likely_start } = self;
        let CachedState { position, state, .. } = from;
        if let Some(guess) = &likely_start {
            tracing::debug!(was_right = guess.state == state.id, "restored a state ahead");
        }
        let has_guessed = likely_start.is_some();
        likely_start.take_if(|likely| likely.state != state.id).map(BuildCluster::discard).transpose()?;
        if let Some(unused) = planned_on.take_if(|_| *position > 0) {
            job.workspace.hold(state.id, likely_start.as_ref().map_or(0, |likely| likely.bytes))?;
            unused.discard()?;
            copying::expect_next_edit(job, &parent.state, state);
        } else if has_guessed {
            job.workspace.hold(state.id, state.cluster_bytes)?;
        }
        let open = || {
            let cluster = BuildCluster::open(job, state, &parent.base_config.cluster);
            cluster.map_err(|error| job.resume_limits(parent.steps.total).could_not_resume(error, plan, *position))
        };
        Ok((runner, planned_on.or(likely_start).map_or_else(open, Ok)?))
    }

    pub(crate) fn discard(self) -> Result<()> {
        self.likely_start.into_iter().chain(self.planned_on).try_for_each(BuildCluster::discard)
    }
}
