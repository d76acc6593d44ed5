//! An application's start-up as a stage.

use std::path::PathBuf;
use std::sync::Arc;

use answers::Input;
use command_stages::program;
use host::{Digest, Hasher, Host, Parameter};
use liquibase_bridge::Java;
use pg_runtime::ConnectionInfo;
use stage::{Applied, Context, Plan, RerunRules, Result, Runner, Stage, Step, Tool};

use super::definition::StartupStage;
use super::fingerprint::Fingerprint;
use super::launch::{STARTER_JAR, start};
use crate::settings::application_properties;

#[derive(Clone)]
struct OpenStartup {
    stage: StartupStage,
    host: Host,
    /// As of the latest plan.
    fingerprint: Option<Digest>,
    variables: Vec<Input>,
    settings_files: Vec<PathBuf>,
}

impl Stage for StartupStage {
    fn kind(&self) -> &'static str {
        "application"
    }

    fn open(&self, Context { host, .. }: Context) -> Result<Box<dyn Tool>> {
        let host = self.application.host(&host);
        Ok(Box::new(OpenStartup {
            host,
            stage: self.clone(),
            fingerprint: None,
            variables: Vec::new(),
            settings_files: Vec::new(),
        }))
    }

    fn keeping_rows(&self) -> Option<Arc<dyn Stage>> {
        Some(Arc::new(Self { keeps_rows: true, ..self.clone() }))
    }

    fn sources_of(&self, input: &Input, _: &Host) -> Vec<Input> {
        Vec::from_iter((!is_variable(input)).then(|| input.clone()))
    }
}

impl Tool for OpenStartup {
    fn name(&self) -> String {
        self.stage.main_class.clone()
    }

    fn plan(&mut self) -> Result<(Plan, Box<dyn Runner>)> {
        let Fingerprint { digest, inputs, settings_files } = Fingerprint::of(&self.stage, &self.host)?;
        (self.fingerprint, self.settings_files) = (Some(digest), settings_files);
        self.variables = inputs.iter().filter(|input| may_be_secret(input)).cloned().collect();
        let java = Java::find(None, &self.host.environment)?.major().unwrap_or_default();
        let digest = Hasher::new("application")
            .field("inputs", digest)
            .field("java", java.to_string())
            .field("starter", Digest::of(STARTER_JAR))
            .finish();
        let step = Step {
            unrepeatable: self.stage.is_opaque.then(|| "its settings come from a place that cannot be checked".into()),
            // It applies only what a database lacks.
            rerun: RerunRules { runs_on_change: true, ..RerunRules::default() },
            runs_user_code: true,
            origin: "the application".into(),
            ..program::step(format!("the start-up of {}", self.stage.main_class), digest, &inputs)
        };
        Ok((Plan { steps: vec![step], inputs, ..Plan::default() }, Box::new(self.clone())))
    }

    fn holds(&self, input: &Input) -> bool {
        input.holds(&self.host)
    }

    /// The application may write any of its settings.
    fn find_secrets(&self, _: &[Input]) -> bool {
        let parameter = |(name, value): (&str, &str)| Parameter { name: name.into(), value: value.into() };
        let given = self.stage.arguments.iter().filter_map(|word| word.split_once(".parameters.[")?.1.split_once("]="));
        let of_files = application_properties::in_files(&self.settings_files, &self.stage.build.search);
        let of_files = of_files.iter().map(|(name, value)| parameter((name, value))).collect();
        program::find_secrets(&self.variables, &self.host)
            | self.host.find_secrets(given.map(parameter).collect())
            | self.host.find_secrets_of_files(of_files, &self.settings_files)
    }
}

impl Runner for OpenStartup {
    fn run(&mut self, step: &Step, server: &ConnectionInfo) -> Result<Applied> {
        // Its output may quote them.
        let uses_secret = self.find_secrets(&[]);
        let applied =
            start(&self.stage, server, &self.host, |command| program::run(command, step, &self.variables, &self.host))?;
        let mut applied = Applied { uses_secret, ..applied };
        if Some(Fingerprint::of(&self.stage, &self.host)?.digest) != self.fingerprint {
            applied.inputs.unrepeatable = Some("a source file changed while it ran".into());
        }
        Ok(applied)
    }
}

fn is_variable(input: &Input) -> bool {
    matches!(input, Input::Variable { .. })
}

fn may_be_secret(input: &Input) -> bool {
    const PUBLIC: [&str; 6] = ["LANG", "LC_", "JAVA_", "JDK_", "_JAVA_", "SPRING_PROFILES_"];
    matches!(input, Input::Variable { name, .. } if !PUBLIC.iter().any(|start| name.starts_with(start)))
}
