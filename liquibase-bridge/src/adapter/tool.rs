//! A Liquibase that has been found, and whose JVM is started when it is first needed.

use answers::Input;
use host::{Digest, Hasher, Host};
use pg_runtime::ConnectionInfo;
use stage::{Error, Plan, Result, Runner, ServerPlanning, Target, Tool};

use super::{edit_guess, source_files};
use crate::application::Application;
use crate::jvm::Jvm;
use crate::plan::PlanNotes;
use crate::{Defaults, Invocation, Liquibase, ResidentJvms, target_of};

/// Changes when a plan that an earlier release made would now say something else.
const PLAN_VERSION: &str = "4";

pub(super) struct LiquibaseTool {
    liquibase: Liquibase,
    invocation: Invocation,
    host: Host,
    residents: Option<ResidentJvms>,
    expects_no_url: bool,
    request: Digest,
    /// What the cluster was made for.
    target: Option<Target>,
    started: Option<Jvm>,
}

impl LiquibaseTool {
    pub(super) fn new(
        liquibase: Liquibase,
        invocation: Invocation,
        host: Host,
        residents: Option<ResidentJvms>,
        expects_no_url: bool,
    ) -> Self {
        let mut request = Hasher::new("liquibase");
        request.field("plan", PLAN_VERSION);
        request.field("jars", liquibase.fingerprint).field("invocation", invocation.digest(&host.environment));
        request.optional("application", liquibase.application.as_ref().map(|application| application.digest()));
        let request = request.finish();
        Self { liquibase, invocation, host, residents, expects_no_url, request, target: None, started: None }
    }

    fn take_started(&mut self) -> Result<Jvm> {
        if let Some(started) = self.started.take() {
            return Ok(started);
        }
        self.host.events.status("Starting Liquibase");
        Ok(Jvm::start(&self.liquibase, &self.invocation, &self.host, self.residents.as_ref())?)
    }

    /// A JVM reports its target before anything else.
    fn take_ready(&mut self) -> Result<Jvm> {
        if !self.started.as_ref().is_some_and(|started| started.has_reported_target) {
            self.ask_target()?;
        }
        self.take_started()
    }

    fn count_changeset_words(&self, plan: &Plan) -> Option<usize> {
        let (application, folder) = (self.liquibase.application.as_deref(), &self.host.environment.folder);
        let file = source_files::file_of(edit_guess::last_changelog(plan)?, application, folder)?;
        Some(edit_guess::count_changeset_words(&fs_err::read(file).ok()?))
    }
}

impl Tool for LiquibaseTool {
    fn name(&self) -> String {
        let own = self.liquibase.application.as_ref().and_then(|application| application.settings.get("changeLog"));
        own.or(self.invocation.option("changelog-file")).unwrap_or_default().into()
    }

    fn plan(&mut self) -> Result<(Plan, Box<dyn Runner>)> {
        let mut jvm = self.take_ready()?;
        let (mut plan, summary) = jvm.plan()?;
        plan.settings.insert("Liquibase's jars".into(), self.liquibase.fingerprint.to_string());
        plan.notes = serde_json::json!(PlanNotes { summary, changeset_words: self.count_changeset_words(&plan) });
        Ok((plan, Box::new(jvm)))
    }

    fn holds(&self, input: &Input) -> bool {
        self.liquibase.holds(input, &self.host)
    }

    fn server_planning(&mut self) -> Option<&mut dyn ServerPlanning> {
        Some(self)
    }
}

impl ServerPlanning for LiquibaseTool {
    fn request(&self) -> Digest {
        self.request
    }

    fn warm_up(&mut self) -> Result<()> {
        self.started = Some(self.take_started()?);
        Ok(())
    }

    fn likely_target(&self) -> Target {
        let of_defaults = || {
            let defaults = Defaults::read(&self.invocation, &self.host.environment).ok()?;
            Some(target_of(defaults.get("url").as_deref(), defaults.get("username").as_deref()))
        };
        self.liquibase.application.as_deref().map(Application::target).or_else(of_defaults).unwrap_or_default()
    }

    fn ask_target(&mut self) -> Result<(Target, Vec<Input>)> {
        let mut jvm = self.take_started()?;
        let (target, inputs) = jvm.target()?;
        if self.target.as_ref().is_some_and(|known| *known != target) {
            return Err(Error::Drift("Liquibase's URL or user changed while pgstrata was running".into()));
        }
        self.started = Some(jvm);
        Ok((target, inputs))
    }

    fn accept_target(&mut self, target: &Target) -> Result<()> {
        if target.has_url && self.expects_no_url {
            return Err(Error::usage(
                "Liquibase has a URL from a place that pgstrata does not read",
                "Give it with --url.",
            ));
        }
        for parameter in &target.ignored {
            let rule = "pgstrata takes only the database's name and the user from Liquibase's URL";
            self.host.events.warn_once(format!("{rule}, so its parameter {parameter} has no effect"));
        }
        self.target = Some(target.clone());
        Ok(())
    }

    fn connect(&mut self, server: &ConnectionInfo) -> Result<()> {
        let started = self.take_started()?;
        self.started.insert(started).start_planning(server);
        Ok(())
    }

    fn unchanged_steps(&self, earlier: &Plan) -> usize {
        let changed: Vec<_> = earlier.inputs.iter().filter(|input| !self.holds(input)).collect();
        edit_guess::unchanged_steps(earlier, &changed, || {
            let before = PlanNotes::of(earlier).and_then(|notes| notes.changeset_words);
            before.is_some() && self.count_changeset_words(earlier) > before
        })
    }

    fn run_plain(&mut self, server: &ConnectionInfo) -> Result<()> {
        (self.started, self.residents) = (None, None);
        self.take_ready()?.run_plain(server)
    }
}
