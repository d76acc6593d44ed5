//! Liquibase's settings where the application configures it in code, as with a `SpringLiquibase` bean.

use liquibase_bridge::resource_name;
use serde_json::json;

use super::builder::ApplicationBuilder;
use crate::build::Module;
use crate::discovery::project::Project;
use crate::settings::{ProgrammaticConfig, SettingValue, flag_for};
use crate::{Error, Result};

const RECIPE_START: &str = "recipes:\n  default:\n    stages:";

impl ApplicationBuilder<'_> {
    /// Where the application sets Liquibase up in code, that takes the place of the framework's own set-up.
    pub(super) fn apply_programmatic_config(&mut self) -> Result<()> {
        let project = self.project;
        let others = project.modules.iter().filter(|other| self.module.depends_on(other));
        let modules: Vec<_> = [self.module].into_iter().chain(others).collect();
        let mut configs = modules.iter().flat_map(|module| &project.startup_code_of(module).configs);
        let config = if let Some(name) = self.overrides.settings.get("changeLog") {
            configs.find(|config| config.changelog().is_some_and(|own| resource_name(own) == resource_name(name)))
        } else if self.application.class_path.jars.is_empty() || self.layered.settings.is("enabled") {
            // A plain call beside a framework's own update is likely to be a tool, such as a rollback command.
            configs.find(|config| config.is_spring)
        } else {
            configs.next()
        };
        let Some(config) = config else { return Ok(()) };
        if !self.overrides.sources.contains_key("changeLog") {
            require_single_config(project, &modules, false)?;
        }
        let file = project.search.show(&config.file);
        let of_framework = std::mem::take(&mut self.layered);
        let of_framework_parameters = self.application.framework_parameters.take();
        for name in ["url", "username", "connectionSchema"] {
            self.layered.settings.set(name, of_framework.settings.get(name).unwrap_or_default());
        }
        let unknown_changelog =
            [("changeLog".to_owned(), SettingValue::Computed)].into_iter().filter(|_| config.changelog().is_none());
        let mut computed = Vec::new();
        for (name, value) in config.values.clone().into_iter().chain(unknown_changelog) {
            let is_overridden =
                self.overrides.sources.contains_key(&name) || self.overrides.sources.contains_key("changeLog");
            match (name.as_str(), value) {
                (_, SettingValue::Literal(value)) => self.layered.set(&name, &value, &file),
                ("parameters", _) if of_framework_parameters.is_some() || !of_framework.parameters.is_empty() => {
                    self.layered.parameters.clone_from(&of_framework.parameters);
                    self.application.framework_parameters.clone_from(&of_framework_parameters);
                }
                ("changeLog", _) | (_, SettingValue::FromSettings) => {
                    self.layered.settings.set(&name, of_framework.settings.get(&name).unwrap_or_default());
                    self.layered.sources.extend(
                        of_framework.sources.get_key_value(&name).map(|(name, source)| (name.clone(), source.clone())),
                    );
                }
                ("parameters", _) if !self.overrides.parameters.is_empty() => {}
                _ if is_overridden => {}
                _ => computed.push(name),
            }
        }
        if !computed.is_empty() {
            return Err(self.undecided(&file, &computed, self.layered.settings.get("changeLog")));
        }
        // JHipster generates this bean, and it does what its text says.
        if config.changelog() != Some("classpath:config/liquibase/master.xml") {
            let known: Vec<_> = config.values.keys().map(String::as_str).collect();
            self.description.assumptions.push(format!(
                "{file} sets Liquibase up in code, which cannot be asked from outside; pgstrata assumes that it runs \
                 once, and sets {} as its text reads and nothing else",
                if known.is_empty() { "the changelog".into() } else { known.join(", ") }
            ));
        }
        Ok(())
    }

    /// `names` are the settings that the code in `file` computes.
    fn undecided(&self, file: &str, names: &[String], changelog: Option<&str>) -> Error {
        let reason = format!("{file} sets Liquibase up in code, and computes its {} as it runs", names.join(", "));
        let in_tests = "In a test JVM, jdbc:pgstrata: asks the bean itself.";
        if let [name] = names {
            return Error::undecided(
                reason,
                format!("Give what the application would, with {}. {in_tests}", flag_for(name)),
            );
        }
        let contexts = if names.iter().any(|name| name == "contexts") { ", contexts: [CONTEXT]" } else { "" };
        let stage = stage(&self.description.module, changelog, contexts);
        let remedy = format!(
            "{in_tests} Elsewhere, write what the application would give as pgstrata.yaml, with a stage for each time \
             that it runs Liquibase. A setting that is left out has Liquibase's default.\n{RECIPE_START}\n{stage}"
        );
        Error::undecided(reason, remedy)
    }
}

/// Fails if these modules set Liquibase up in several places, since their order and their databases cannot be seen.
pub(crate) fn require_single_config(project: &Project<'_>, modules: &[&Module], names_modules: bool) -> Result<()> {
    let mut all: Vec<_> = modules
        .iter()
        .flat_map(|module| project.startup_code_of(module).configs.iter().map(move |config| (*module, config)))
        .collect();
    let applications = modules.iter().filter(|module| project.startup_code_of(module).has_main_class);
    all.retain(|(_, config)| !names_modules || config.changelog().is_some());
    if all.len() < 2 || names_modules && applications.count() > 1 {
        return Ok(());
    }
    let search = project.search;
    // A module's own changelog builds on those of the modules that it depends on.
    all.sort_by_key(|(module, _)| modules.iter().filter(|other| module.depends_on(other)).count());
    let stage = |(module, config): &(&Module, &ProgrammaticConfig)| {
        stage(&search.show(&if names_modules { module } else { modules[0] }.folder), config.changelog(), "")
    };
    let mut files: Vec<_> = all.iter().map(|(_, config)| search.show(&config.file)).collect();
    files.dedup();
    let stages: Vec<_> = all.iter().map(stage).collect();
    Err(Error::undecided(
        format!(
            "Liquibase is set up {} times in code ({}), and only the running application knows in which \
             order and on which databases",
            all.len(),
            files.join(", ")
        ),
        format!(
            "If they all run on one database, write this as pgstrata.yaml, in their order; else keep one \
             stage:\n{RECIPE_START}\n{}",
            stages.join("\n")
        ),
    ))
}

/// A recipe's stage. `more` continues the mapping that names the changelog.
fn stage(module: &str, changelog: Option<&str>, more: &str) -> String {
    let module = json!(module);
    let changelog = json!(changelog.unwrap_or("CHANGELOG"));
    format!("      - project: {{module: {module}}}\n        liquibase: {{changelogFile: {changelog}{more}}}")
}
