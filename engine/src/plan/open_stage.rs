//! A stage whose tool has been found, with what the store remembers of that tool's answers.
//!
//! A manifest holds a plan or a target with all that the tool read to make it. While that is unchanged, the tool need
//! not be started.

use std::os::unix::ffi::OsStrExt;
use std::sync::Arc;

use answers::{Answer, AnswerId, Input, Verifier};
use host::{Digest, Hasher, Host};
use pg_runtime::ConnectionInfo;
use serde::Serialize;
use serde::de::DeserializeOwned;
use stage::{Plan, Runner, Stage, Target, Tool};
use statefs::{CacheKey, Lock, Source};

use crate::engine::{AcquiredLock, Engine};
use crate::error::Result;
use crate::job::Job;
use crate::keys;
use crate::sharing::Manifest;

pub(crate) struct OpenStage<'e> {
    engine: &'e Engine,
    pub(crate) tool: Box<dyn Tool>,
    pub(crate) source: Source,
    /// Covers what the tool is asked to do, if it plans on a server. Only such a tool has manifests.
    pub(crate) request: Option<Digest>,
    /// Those that it has used or made.
    pub(crate) manifests: Vec<Manifest>,
    /// While it is held, other processes that want the same plan wait for it.
    pub(crate) turn: Option<Lock>,
}

impl<'e> OpenStage<'e> {
    pub(crate) fn new(job: &Job<'e>, stage: &Arc<dyn Stage>, host: Host) -> Result<Self> {
        let mut tool = stage.open(job.engine.stage_context(host, job.launch(None)))?;
        let source = if stage.history().is_some() { Source::Liquibase } else { Source::Cli };
        let request = tool.server_planning().map(|planning| planning.request());
        Ok(Self { engine: job.engine, tool, source, request, manifests: Vec::new(), turn: None })
    }

    /// Starts a tool that is slow to start, and returns at once with a guess at its target.
    pub(crate) fn warm_up(&mut self) -> Result<Target> {
        let Some(planning) = self.tool.server_planning() else { return Ok(Target::default()) };
        planning.warm_up()?;
        Ok(planning.likely_target())
    }

    /// Plans for a server that is no build's, and remembers nothing.
    pub(crate) fn plan_on(&mut self, server: &ConnectionInfo) -> Result<(Plan, Box<dyn Runner>)> {
        self.tool.server_planning().map(|planning| planning.connect(server)).transpose()?;
        Ok(self.tool.plan()?)
    }

    /// If there is none, it is this process's turn to ask.
    pub(super) fn known_target(&mut self, job: &Job<'_>) -> Result<Option<Target>> {
        let mut known = self.recall(None, true)?;
        if known.is_none() {
            self.take_turn(job)?;
            known = self.recall(None, false)?;
        }
        Ok(known.inspect(|answer| self.note(answer.id, false)).map(|answer| answer.value))
    }

    /// Asks the tool unless the target is known.
    pub(super) fn settle_target(&mut self, known: Option<Target>) -> Result<Target> {
        let Some(planning) = self.tool.server_planning() else { return Ok(Target::default()) };
        let (target, inputs) = match known {
            Some(target) => (target, None),
            None => planning.ask_target().map(|(target, inputs)| (target, Some(inputs)))?,
        };
        planning.accept_target(&target)?;
        inputs.map(|inputs| self.remember(None, &inputs, &target, false)).transpose()?;
        Ok(target)
    }

    /// The plan on top of `root`, if a manifest has it. `may_pull` says whether to ask the shared cache too.
    pub(crate) fn known_plan(&mut self, root: CacheKey, may_pull: bool) -> Result<Option<Plan>> {
        let known =
            self.recall::<Plan>(Some(root), may_pull)?.inspect(|answer| self.note(answer.id, answer.value.uses_secret));
        // A manifest has no values, so only the tool can tell them.
        Ok(known.map(with_inputs).filter(|plan| !(plan.uses_secret && self.engine.learns_secrets)))
    }

    /// The plan on top of `root` that was used last, whether or not it holds.
    pub(super) fn earlier_plan(&self, root: CacheKey) -> Option<Plan> {
        self.engine.answers().recall_all(&self.question(Some(root)), Verifier::trusting()).next().map(with_inputs)
    }

    pub(super) fn remember_plan(&mut self, root: CacheKey, plan: &Plan) -> Result<()> {
        self.remember(Some(root), &plan.inputs, plan, plan.uses_secret)
    }

    /// Returns whether another process had the turn first.
    pub(super) fn take_turn(&mut self, job: &Job<'_>) -> Result<bool> {
        let Some(request) = self.request.filter(|_| self.turn.is_none()) else { return Ok(false) };
        let folder = job.recipe.folder.as_os_str().as_bytes();
        let key = keys::key(Hasher::new("turn").field("request", request).field("folder", folder));
        let AcquiredLock { lock, has_waited } =
            self.engine.wait_for_lock("making this plan", || self.engine.store.plans().try_lock(key))?;
        self.turn = Some(lock);
        Ok(has_waited)
    }

    pub(crate) fn verifier(&self) -> Verifier<'_> {
        Verifier::new(|input| self.tool.holds(input))
    }

    fn recall<T: DeserializeOwned>(&self, root: Option<CacheKey>, may_pull: bool) -> Result<Option<Answer<T>>> {
        self.engine.recall(&self.question(root), &mut self.verifier(), may_pull, |_| true)
    }

    fn remember(
        &mut self,
        root: Option<CacheKey>,
        inputs: &[Input],
        value: &impl Serialize,
        is_secret: bool,
    ) -> Result<()> {
        let id = self.engine.answers().remember(&self.question(root), inputs, value)?;
        self.note(id, is_secret);
        Ok(())
    }

    fn note(&mut self, id: AnswerId, uses_secret: bool) {
        self.manifests.retain(|other| other.id.question != id.question);
        self.manifests.push(Manifest { id, uses_secret });
    }

    /// The manifest without a root is the target's.
    fn question(&self, root: Option<CacheKey>) -> Hasher {
        let mut question = Hasher::new("manifest");
        question.optional("request", self.request).optional("root", root.map(|root| root.0));
        question
    }
}

fn with_inputs(Answer { inputs, value, .. }: Answer<Plan>) -> Plan {
    Plan { inputs, ..value }
}
