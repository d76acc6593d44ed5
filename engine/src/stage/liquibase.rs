//! A Liquibase stage.
//!
//! A manifest holds a plan with all that Liquibase read to make it. While that is unchanged, no JVM is needed.

use std::collections::{BTreeMap, HashMap};

use answers::Input;
use host::{Digest, Hasher, Host};
use liquibase_bridge::{Applied, FailureKind, Inspection, Invocation, Jvm, Liquibase, Login, ResidentJvms, Target};
use pg_runtime::{ConnectionInfo, Row};
use serde::{Deserialize, Serialize};
use statefs::{CacheKey, Source};

use super::edit_guess;
use super::interface::{EarlierPlan, Stage, StepRunner};
use crate::address::Address;
use crate::engine::Engine;
use crate::error::{Error, Result, StepFailure};
use crate::keys;
use crate::modes::RemoteMode;
use crate::plan::{Plan, PlanBuilder, Step};
use crate::recipe::LiquibaseSource;

/// Changes when a plan that an earlier release made would now say something else.
const MANIFEST_VERSION: &str = "3";

pub(crate) struct LiquibaseStage<'a> {
    engine: &'a Engine,
    host: Host,
    invocation: &'a Invocation,
    liquibase: Liquibase,
    request: Digest,
    manifests: BTreeMap<CacheKey, Digest>,
    /// The keys that the remote has been asked for.
    asked_of_remote: Vec<CacheKey>,
    resident_jvms: Option<&'a ResidentJvms>,
    jvm: Option<StartedJvm>,
    /// What the cluster was made for.
    target: Option<Target>,
    /// The manifest of the plan that was used last.
    earlier_manifest: Option<Vec<u8>>,
}

struct StartedJvm {
    jvm: Jvm,
    has_reported_target: bool,
    is_planning: bool,
}

/// The part of a plan's manifest that says whether it holds, which is much quicker to read than the steps.
#[derive(Deserialize)]
struct PlanInputs {
    observations: Vec<Input>,
}

impl<'a> LiquibaseStage<'a> {
    pub(crate) fn new(
        engine: &'a Engine,
        host: &Host,
        source: &LiquibaseSource,
        invocation: &'a Invocation,
    ) -> Result<Self> {
        let (liquibase, host) = match source {
            LiquibaseSource::Home(home) => (Liquibase::find(home.as_deref(), host)?, host.clone()),
            LiquibaseSource::Application(own) => (Liquibase::of_application(own.clone())?, own.host(host)),
        };
        let mut request = Hasher::new("liquibase");
        request.field("manifest", MANIFEST_VERSION);
        request.field("jars", liquibase.fingerprint).field("invocation", invocation.digest(&host.environment));
        request.optional("application", liquibase.application.as_ref().map(|application| application.digest()));
        // A revision's folder is gone before a JVM could be used again.
        let resident_jvms =
            engine.resident_jvms.as_ref().filter(|_| !host.environment.folder.starts_with(engine.store.root()));
        Ok(Self {
            engine,
            host,
            invocation,
            liquibase,
            request: request.finish(),
            manifests: BTreeMap::new(),
            asked_of_remote: Vec::new(),
            resident_jvms,
            jvm: None,
            target: None,
            earlier_manifest: None,
        })
    }

    /// The database and the user that Liquibase is configured for, if a manifest says.
    pub(crate) fn known_target(&mut self) -> Result<Option<Target>> {
        self.target = self.load_manifest(None, |stage, bytes| {
            let (target, observations): (Target, Vec<Input>) = serde_json::from_slice(bytes).ok()?;
            observations.iter().all(|observation| stage.holds(observation)).then_some(target)
        })?;
        Ok(self.target.clone())
    }

    pub(crate) fn likely_target(&self) -> Target {
        let own = self.liquibase.application.as_ref().map(|application| application.target());
        own.unwrap_or_else(|| Target::guess(self.invocation, &self.host.environment))
    }

    pub(crate) fn ask_target(&mut self) -> Result<Target> {
        let mut started = self.take_jvm()?;
        let (target, observations) = started.jvm.target()?;
        self.save_manifest(None, &(&target, observations))?;
        if self.target.as_ref().is_some_and(|known| *known != target) {
            return Err(Error::Drift("Liquibase's URL or user changed while pgstrata was running".into()));
        }
        self.jvm = Some(StartedJvm { has_reported_target: true, ..started });
        self.target = Some(target.clone());
        Ok(target)
    }

    fn ready_jvm(&mut self) -> Result<Jvm> {
        if !self.jvm.as_ref().is_some_and(|started| started.has_reported_target) {
            self.ask_target()?;
        }
        Ok(self.take_jvm()?.jvm)
    }

    fn take_jvm(&mut self) -> Result<StartedJvm> {
        if let Some(started) = self.jvm.take() {
            return Ok(started);
        }
        self.engine.host.events.status("Starting Liquibase");
        let jvm = Jvm::start(&self.liquibase, self.invocation, &self.host, self.resident_jvms)?;
        Ok(StartedJvm { jvm, has_reported_target: false, is_planning: false })
    }

    /// `read` gives a manifest's content if the manifest holds.
    fn load_manifest<T>(
        &mut self,
        root: Option<CacheKey>,
        mut read: impl FnMut(&Self, &[u8]) -> Option<T>,
    ) -> Result<Option<T>> {
        let key = self.key(root);
        let plans = self.engine.store.plans();
        let mut accept = |bytes: &[u8]| read(self, bytes).map(|manifest| (manifest, Digest::of(bytes)));
        let mut found = plans.find(key, &mut accept)?;
        if found.is_none() && !self.asked_of_remote.contains(&key) {
            let keep = |bytes: &[u8]| accept(bytes).inspect(|_| drop(plans.add(key, bytes)));
            found = self.engine.try_remote(RemoteMode::Read, |remote| Ok(remote.find_plan(key, keep)?))?;
            self.asked_of_remote.push(key);
        }
        self.manifests.extend(found.as_ref().map(|(_, digest)| (key, *digest)));
        Ok(found.map(|(manifest, _)| manifest))
    }

    fn save_manifest(&mut self, root: Option<CacheKey>, manifest: &impl Serialize) -> Result<()> {
        let bytes = serde_json::to_vec(manifest).map_err(std::io::Error::from)?;
        let digest = Digest::of(&bytes);
        if self.manifests.insert(self.key(root), digest) != Some(digest) {
            self.engine.store.plans().add(self.key(root), &bytes)?;
        }
        Ok(())
    }

    fn count_changeset_words(&self, changelog: &Input) -> Option<usize> {
        let path = match changelog {
            Input::File { path, .. } => self.host.environment.folder.join(path),
            Input::Resource { name, .. } => self.liquibase.application.as_ref()?.class_path.files.source_of(name)?,
            _ => return None,
        };
        Some(edit_guess::count_changeset_words(&fs_err::read(path).ok()?))
    }

    /// The manifest without a root is the target's.
    fn key(&self, root: Option<CacheKey>) -> CacheKey {
        keys::key(Hasher::new("manifest").field("request", self.request).optional("root", root.map(|root| root.0)))
    }
}

impl Stage for LiquibaseStage<'_> {
    fn source(&self) -> Source {
        Source::Liquibase
    }

    fn request(&self) -> Digest {
        self.request
    }

    fn name(&self) -> String {
        let own = self.liquibase.application.as_ref().and_then(|application| application.settings.get("changeLog"));
        own.or(self.invocation.option("changelog-file")).unwrap_or_default().into()
    }

    fn known_plan(&mut self, root: CacheKey) -> Result<Option<Plan>> {
        let mut earlier_manifest = None;
        // The variants differ in few observations.
        let mut verdicts = HashMap::new();
        let found = self.load_manifest(Some(root), |stage, bytes| {
            let mut all_hold = |observations: &[Input]| {
                observations.iter().all(|one| *verdicts.entry(one.clone()).or_insert_with(|| stage.holds(one)))
            };
            if earlier_manifest.is_some() && !all_hold(&serde_json::from_slice::<PlanInputs>(bytes).ok()?.observations)
            {
                return None;
            }
            let plan = serde_json::from_slice(bytes).ok().filter(|plan: &Plan| all_hold(&plan.observations));
            if earlier_manifest.is_none() || plan.is_some() {
                earlier_manifest = Some(bytes.to_vec());
            }
            plan
        })?;
        self.earlier_manifest = earlier_manifest;
        // A manifest has no values, so only Liquibase can tell them.
        Ok(found.filter(|plan| !(plan.uses_secret && self.engine.learns_secrets)))
    }

    fn earlier_plan(&mut self) -> Option<EarlierPlan> {
        let plan: Plan = serde_json::from_slice(&self.earlier_manifest.take()?).ok()?;
        let changed: Vec<_> = plan.observations.iter().filter(|observation| !self.holds(observation)).collect();
        let unchanged_steps = edit_guess::unchanged_steps(&plan, &changed, |file| self.count_changeset_words(file));
        Some(EarlierPlan { plan, unchanged_steps })
    }

    fn manifests(&self) -> Vec<(CacheKey, Digest)> {
        self.manifests.clone().into_iter().collect()
    }

    fn holds(&self, observation: &Input) -> bool {
        self.liquibase.holds(observation, &self.host)
    }

    fn warm_up(&mut self) -> Result<()> {
        self.jvm = Some(self.take_jvm()?);
        Ok(())
    }

    fn run_without_cache(&mut self, connection: &ConnectionInfo) -> Result<()> {
        self.jvm = None;
        self.resident_jvms = None;
        Ok(self.ready_jvm()?.run_plain(&login(connection))?)
    }

    fn start_planning(&mut self, connection: &ConnectionInfo) -> Result<()> {
        let mut started = self.take_jvm()?;
        if !std::mem::replace(&mut started.is_planning, true) {
            started.jvm.start_planning(&login(connection));
        }
        self.jvm = Some(started);
        Ok(())
    }

    fn open(&mut self, connection: &ConnectionInfo, root: Option<CacheKey>) -> Result<(Plan, Box<dyn StepRunner>)> {
        self.start_planning(connection)?;
        let mut jvm = self.ready_jvm()?;
        let mut builder = PlanBuilder::default();
        let rest = jvm.plan(|step| builder.add(step))?;
        let mut plan = builder.finish(rest);
        plan.last_file_changeset_words =
            edit_guess::last_changelog(&plan).and_then(|file| self.count_changeset_words(file));
        plan.settings.insert("Liquibase's jars".into(), self.liquibase.fingerprint.to_string());
        if root.is_some() {
            self.save_manifest(root, &plan)?;
        }
        Ok((plan, Box::new(jvm)))
    }
}

impl StepRunner for Jvm {
    fn begin(&mut self) -> Result<()> {
        Ok(Jvm::begin(self)?)
    }

    fn resume(&mut self, connection: &ConnectionInfo, position: usize, notes: &str) -> Result<()> {
        Ok(Jvm::resume(self, &login(connection), position, notes)?)
    }

    fn reconnect(&mut self, connection: &ConnectionInfo, notes: &str) -> Result<()> {
        Ok(Jvm::reconnect(self, &login(connection), notes)?)
    }

    fn step(&mut self, index: usize, step: &Step) -> Result<Applied> {
        Jvm::step(self, &step.identity).map_err(|error| match error {
            liquibase_bridge::Error::Failed(failure)
                if !matches!(failure.kind(), FailureKind::Drift | FailureKind::OutOfMemory) =>
            {
                Error::Step(Box::new(StepFailure {
                    place: format!("changeset {}", step.identity),
                    line: None,
                    failed_state: None,
                    step: step.identity.clone(),
                    file: step.origin.clone(),
                    index,
                    message: failure.summary(),
                    sql_state: failure.sql_state.clone(),
                    runs_user_code: step.runs_user_code,
                    are_earlier_steps_kept: true,
                    liquibase: Some(failure),
                }))
            }
            other => other.into(),
        })
    }

    fn keeps_session(&self) -> bool {
        true
    }

    fn query(&mut self, query: &str, parameters: &[&str]) -> Result<Result<Vec<Row>, String>> {
        Ok(Jvm::query(self, query, parameters)?)
    }

    fn inspect(&mut self, custom_settings: Vec<String>) -> Result<Inspection> {
        Ok(Jvm::inspect(self, custom_settings)?)
    }

    fn begin_capture(&mut self) -> Result<bool> {
        Ok(Jvm::begin_capture(self)?)
    }

    fn end_capture(&mut self) -> Result<bool> {
        Ok(Jvm::end_capture(self)?)
    }

    fn liquibase(&mut self) -> Option<&mut Jvm> {
        Some(self)
    }

    fn finish(self: Box<Self>) -> Result<()> {
        Ok(Jvm::finish(*self)?)
    }
}

/// The URL's parameters override a driver properties file, which is meant for another server.
pub(crate) fn login(connection: &ConnectionInfo) -> Login {
    let server = &connection.endpoint;
    let url = format!("{}?sslmode=disable&gssEncMode=disable", Address::of(server).jdbc_url_without_login());
    Login { url, username: server.username.clone(), password: server.password.clone() }
}
