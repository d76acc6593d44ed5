//! Liquibase's settings where the application sets it up in code: read if that is understood, and else guessed.

use liquibase_bridge::resource_name;

use super::builder::ApplicationBuilder;
use crate::build::Module;
use crate::discovery::changelog_search;
use crate::settings::{CodeConfig, CodeKind, LayeredSettings, SettingValue, application_properties};
use crate::{Result, config};

impl<'a> ApplicationBuilder<'a> {
    /// A user who names the changelog has decided what runs, so then nothing is guessed.
    pub(super) fn apply_code_settings(&mut self) -> Result<()> {
        let configs = self.code_configs();
        if let Some(name) = self.overrides.settings.get("changeLog").map(resource_name) {
            let is_named = |config: &&&CodeConfig| config.changelog().is_some_and(|own| resource_name(own) == name);
            if let Some(config) = configs.iter().find(is_named).filter(|config| config.kind != CodeKind::Adjustment) {
                self.apply_config(config);
            }
            return Ok(());
        }
        let show = |config: &CodeConfig| self.project.search.show(&config.file);
        let mut reasons: Vec<_> = configs
            .iter()
            .filter_map(|config| Some(format!("{} {}", show(config), config.obstacle.as_ref()?)))
            .collect();
        reasons.dedup();
        let of_libraries = self.framework_settings.library_beans.iter();
        reasons.extend(of_libraries.map(|class| format!("a library sets Liquibase up, in {class}")));
        match &configs[..] {
            [] if reasons.is_empty() => {}
            [config] if reasons.is_empty() => self.apply_config(config),
            _ => {
                if reasons.is_empty() {
                    let mut files: Vec<_> = configs.iter().map(|config| show(config)).collect();
                    files.dedup();
                    reasons.push(format!("Liquibase is set up {} times in code ({})", configs.len(), files.join(", ")));
                }
                self.guess.reasons.extend(reasons);
                self.guess_stages(&configs)?;
            }
        }
        Ok(())
    }

    /// A module's own changelog builds on those of the modules that it depends on, so those come first.
    fn code_configs(&self) -> Vec<&'a CodeConfig> {
        let project = self.project;
        let mut modules: Vec<&Module> = project.modules.iter().filter(|other| self.module.depends_on(other)).collect();
        modules.sort_by_key(|module| project.modules.iter().filter(|other| module.depends_on(other)).count());
        modules.push(self.module);
        modules.iter().flat_map(|module| &project.startup_code_of(module).configs).collect()
    }

    /// It takes the place of the framework's settings, but for those that it hands on.
    fn apply_config(&mut self, config: &CodeConfig) {
        let of_framework = std::mem::take(&mut self.layered);
        self.layered = settings_of(config, &of_framework, &self.project.search.show(&config.file));
        self.application.framework_parameters.take_if(|_| !config.values.contains_key("parameters"));
    }

    fn guess_stages(&mut self, configs: &[&CodeConfig]) -> Result<()> {
        let search = self.project.search;
        let mut all = Vec::new();
        let has_own = configs.iter().any(|config| config.kind == CodeKind::Replacement);
        if !has_own && self.is_enabled() && self.has_changelog()? {
            // The framework goes on giving the rest.
            all.push(config::Liquibase {
                changelog_file: self.layered.settings.get("changeLog").map(Into::into),
                ..Default::default()
            });
        }
        // Beans beside a primary one are for other databases.
        let has_primary = configs.iter().any(|config| config.is_primary);
        for config in
            configs.iter().filter(|config| config.kind != CodeKind::Adjustment && (config.is_primary || !has_primary))
        {
            let of_prefix =
                config.prefix.as_ref().map(|prefix| application_properties::under(prefix, &self.sets, search));
            let mut own = settings_of(config, of_prefix.as_ref().unwrap_or(&self.layered), "");
            if own.settings.get("changeLog").is_none()
                && config.values.get("changeLog") == Some(&SettingValue::FromSettings)
            {
                own.settings.set("changeLog", super::framework_settings::SPRING_BOOT_CHANGELOG);
            }
            let mut stage = own.as_stage();
            stage.args.extend(of_prefix.and_then(|own| Some(format!("--username={}", own.settings.get("username")?))));
            let of_schema =
                |schema: &String| config::Liquibase { default_schema_name: Some(schema.clone()), ..stage.clone() };
            all.extend(if config.schemas.is_empty() {
                vec![stage.clone()]
            } else {
                config.schemas.iter().map(of_schema).collect()
            });
        }
        all.retain(|stage| stage.changelog_file.is_some());
        if all.is_empty() {
            let names = changelog_search::on_class_path(&self.sets);
            all.extend(
                names
                    .first()
                    .map(|name| config::Liquibase { changelog_file: Some(name.clone()), ..Default::default() }),
            );
        }
        self.guess.lacks_changelog = all.is_empty();
        self.guess.changelogs = all;
        Ok(())
    }
}

/// What the code sets, with the values that it hands on taken from `given`.
fn settings_of(config: &CodeConfig, given: &LayeredSettings, file: &str) -> LayeredSettings {
    let mut layered = LayeredSettings::default();
    for (name, value) in &config.values {
        match (value, given.settings.get(name)) {
            (SettingValue::Literal(value), _) => layered.set(name, value, file),
            (SettingValue::FromSettings, _) if name == "parameters" => layered.parameters.clone_from(&given.parameters),
            (SettingValue::FromSettings, Some(value)) => {
                layered.settings.set(name, value);
                layered.sources.extend(given.sources.get(name).map(|source| (name.clone(), source.clone())));
            }
            _ => {}
        }
    }
    layered
}
