//! A Liquibase that has been found, and whose JVM is started when it is first needed.

use answers::Input;
use host::{Digest, Hasher, Host};
use pg_runtime::ConnectionInfo;
use stage::{Error, Plan, Result, Runner, ServerPlanning, Target, Tool};

use super::{edit_guess, source_files};
use crate::jvm::Jvm;
use crate::plan::PlanNotes;
use crate::{Defaults, Liquibase, LiquibaseStage, ResidentJvms, reduced_url};

/// Changes when a plan that an earlier release made would now say something else.
const PLAN_VERSION: &str = "5";

pub(super) struct LiquibaseTool {
    liquibase: Liquibase,
    stage: LiquibaseStage,
    host: Host,
    residents: Option<ResidentJvms>,
    request: Digest,
    /// What the cluster was made for.
    target: Option<Target>,
    started: Option<Jvm>,
}

impl LiquibaseTool {
    pub(super) fn new(
        liquibase: Liquibase,
        stage: LiquibaseStage,
        host: Host,
        residents: Option<ResidentJvms>,
    ) -> Self {
        let mut request = Hasher::new("liquibase");
        request.field("plan", PLAN_VERSION);
        request.field("jars", liquibase.fingerprint).field("invocation", stage.invocation.digest(&host.environment));
        request.optional("login", stage.login.as_ref());
        request.optional("application", liquibase.application.as_ref().map(|application| application.digest()));
        let request = request.finish();
        Self { liquibase, stage, host, residents, request, target: None, started: None }
    }

    fn take_started(&mut self) -> Result<Jvm> {
        if let Some(started) = self.started.take() {
            return Ok(started);
        }
        self.host.events.status("Starting Liquibase");
        let mut jvm = Jvm::start(&self.liquibase, &self.stage.invocation, &self.host, self.residents.as_ref())?;
        jvm.login.clone_from(&self.stage.login);
        Ok(jvm)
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
        own.or(self.stage.invocation.option("changelog-file")).unwrap_or_default().into()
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
        self.stage.likely_target(&self.host.environment)
    }

    fn ask_target(&mut self) -> Result<(Target, Vec<Input>)> {
        let mut jvm = self.take_started()?;
        let (target, inputs) = jvm.target()?;
        if self.target.as_ref().is_some_and(|known| *known != target) {
            return Err(Error::Drift("Liquibase's URL or user changed while pgstrata was running".into()));
        }
        if let Some(names) = Some(target.unknown_parameters.join(", ")).filter(|names| !names.is_empty()) {
            let written =
                Defaults::read(&self.stage.invocation, &self.host.environment).ok().and_then(|own| own.get("url"));
            let url = reduced_url(target.database.as_deref(), &written.unwrap_or_default());
            return Err(Error::usage(
                format!("Liquibase's URL has {names}, and pgstrata does not know what that does to a session"),
                format!("If it does nothing to the database, override the URL: --url={}", host::shell_word(&url)),
            ));
        }
        self.started = Some(jvm);
        Ok((target, inputs))
    }

    fn accept_target(&mut self, target: &Target) -> Result<()> {
        if target.has_url && self.stage.expects_no_url {
            return Err(Error::usage(
                "Liquibase has a URL from a place that pgstrata does not read",
                "Give it with --url.",
            ));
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
