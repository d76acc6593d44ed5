//! The stages that a request and a written recipe make. This runs nothing.

use std::path::Path;

use host::Events;
use liquibase_bridge::{Invocation, Limit};

use super::request::RecipeRequest;
use crate::config;
use crate::config::File;
use crate::error::{Error, Result};

const RESOURCES: &str = "src/main/resources";

impl RecipeRequest {
    /// The recipe of the file that is meant, if any is.
    pub(super) fn written_recipe<'f>(&self, settings: &'f File) -> Result<Option<(&'f str, &'f config::Recipe)>> {
        let only = settings.recipes.keys().next().filter(|_| settings.recipes.len() == 1);
        let name = match &self.recipe {
            None if self.names_steps() || settings.recipes.is_empty() => return Ok(None),
            given => given.as_ref().or(settings.default.as_ref()).or(only).map_or("default", String::as_str),
        };
        let unknown = || Error::UnknownRecipe { name: name.into(), known: settings.recipes.keys().cloned().collect() };
        match settings.recipes.get_key_value(name) {
            // Such a request needs no recipe, and cannot choose among several.
            None if self.project.caller.stops_before_changelog && settings.default.is_none() => Ok(None),
            found => found.map(|(name, recipe)| Some((name.as_str(), recipe))).ok_or_else(unknown),
        }
    }

    pub(super) fn stages_of(&self, written: &config::Recipe, events: &Events) -> Result<Vec<config::Stage>> {
        let mut stages = written.stages.clone();
        for stage in stages.iter_mut().filter(|stage| stage.project.is_some()) {
            stage.liquibase.get_or_insert_default();
        }
        if self.project.caller.stops_before_changelog {
            return Ok(stages.into_iter().take_while(|stage| stage.liquibase.is_none()).collect());
        }
        let changelogs = stages.iter().filter(|stage| stage.liquibase.is_some()).count();
        if changelogs != 1 && (self.names_a_changelog() || self.stops_early()) {
            let message =
                format!("the recipe has {changelogs} Liquibase stages, so that flag could not tell which it means");
            return Err(Error::usage(message, "Write it into the recipe."));
        }
        let migrates = |stage: &config::Stage| stage.liquibase.is_some() || stage.incremental;
        if self.from.is_some() && stages.iter().any(migrates) && !stages.iter().all(migrates) {
            // The state already has its roles and its data.
            let commands = if stages.iter().any(|stage| stage.incremental) { " and incremental commands" } else { "" };
            events.note(format!("With --from, only the recipe's Liquibase stages{commands} are run"));
            stages.retain(migrates);
        } else if let Some(last) =
            stages.iter().position(|stage| stage.liquibase.is_some()).filter(|_| self.stops_early())
        {
            // The stages after an early stop would miss their tables.
            stages.truncate(last + 1);
        }
        stages.extend(sql_stage(&self.sql.sources));
        Ok(stages)
    }

    /// The stages of a request that no written recipe is meant by.
    pub(super) fn own_stages(&self) -> Vec<config::Stage> {
        let project = (self.project.module.is_some() || self.project.start_application || !self.names_steps())
            .then(config::Project::default);
        let liquibase = (project.is_some() || self.names_a_changelog()).then(config::Liquibase::default);
        let (before, after) = self.sql.sources.split_at(self.sql.before_changelog.min(self.sql.sources.len()));
        let changelog = liquibase.is_some().then(|| config::Stage { project, liquibase, ..config::Stage::default() });
        [sql_stage(before), changelog, sql_stage(after)].into_iter().flatten().collect()
    }

    pub(super) fn apply_to(&self, stage: &mut config::Stage, folder: &Path) {
        let Some(liquibase) = &mut stage.liquibase else {
            stage.variables.extend(self.sql.variables.iter().filter(|_| !stage.sql.is_empty()).cloned());
            stage.encoding = self.sql.encoding.clone().filter(|_| stage.command.is_none()).or(stage.encoding.take());
            return;
        };
        *liquibase = self.liquibase_over(std::mem::take(liquibase));
        let is_on_class_path = liquibase.changelog_file.as_ref().is_some_and(|file| file.starts_with("classpath:"));
        if is_on_class_path
            && stage.project.is_none()
            && liquibase.search_path.is_empty()
            && liquibase.classpath.is_empty()
            && folder.join(RESOURCES).is_dir()
        {
            liquibase.search_path.push(RESOURCES.into());
        }
    }

    /// Properties and further options add to the written ones. Any other setting replaces its own.
    pub(super) fn liquibase_over(&self, written: config::Liquibase) -> config::Liquibase {
        let given = self.liquibase.clone();
        let list = |given: Vec<String>, written| if given.is_empty() { written } else { given };
        config::Liquibase {
            changelog_file: given.changelog_file.or(written.changelog_file),
            defaults_file: given.defaults_file.or(written.defaults_file),
            search_path: list(given.search_path, written.search_path),
            contexts: list(given.contexts, written.contexts),
            label_filter: given.label_filter.or(written.label_filter),
            classpath: list(given.classpath, written.classpath),
            default_schema_name: given.default_schema_name.or(written.default_schema_name),
            liquibase_schema_name: given.liquibase_schema_name.or(written.liquibase_schema_name),
            properties: written.properties.into_iter().chain(given.properties).collect(),
            count: if self.stops_early() { given.count } else { written.count },
            to_tag: if self.stops_early() { given.to_tag } else { written.to_tag },
            args: [written.args, given.args].concat(),
        }
    }
}

fn sql_stage(sources: &[String]) -> Option<config::Stage> {
    (!sources.is_empty()).then(|| config::Stage { sql: sources.into(), ..config::Stage::default() })
}

pub(super) fn invocation(stage: config::Liquibase) -> Invocation {
    let limit = limit(&stage);
    let list = |texts: Vec<String>, separator| (!texts.is_empty()).then(|| texts.join(separator));
    let named = [
        ("changelog-file", stage.changelog_file),
        ("defaults-file", stage.defaults_file),
        ("search-path", list(stage.search_path, ",")),
        ("contexts", list(stage.contexts, ",")),
        ("label-filter", stage.label_filter),
        ("classpath", list(stage.classpath, ":")),
        ("default-schema-name", stage.default_schema_name),
        ("liquibase-schema-name", stage.liquibase_schema_name),
    ];
    let mut options: Vec<_> =
        named.into_iter().filter_map(|(name, value)| Some(format!("--{name}={}", value?))).collect();
    options.extend(stage.properties.iter().map(|(name, value)| format!("-D{name}={value}")).chain(stage.args));
    Invocation { options, limit }
}

pub(super) fn limit(stage: &config::Liquibase) -> Limit {
    stage.count.map(Limit::Count).or(stage.to_tag.clone().map(Limit::Tag)).unwrap_or_default()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::SqlRequest;

    fn changelog(name: &str) -> config::Liquibase {
        config::Liquibase { changelog_file: Some(name.into()), ..config::Liquibase::default() }
    }

    /// Each stage's changelog or SQL files.
    fn names(stages: &[config::Stage]) -> Vec<String> {
        let changelog = |stage: &config::Stage| stage.liquibase.clone()?.changelog_file;
        stages.iter().map(|stage| changelog(stage).unwrap_or_else(|| stage.sql.join(" "))).collect()
    }

    #[test]
    fn a_starting_state_or_an_early_stop_leaves_sql_stages_out() {
        let liquibase = Some(config::Stage { liquibase: Some(changelog("log")), ..config::Stage::default() });
        let stages = [sql_stage(&["roles".into()]), liquibase, sql_stage(&["rows".into()])];
        let written = config::Recipe { stages: stages.into_iter().flatten().collect(), ..config::Recipe::default() };
        let run = |request: &RecipeRequest| names(&request.stages_of(&written, &Events::new(|_| {})).unwrap());
        let mut request = RecipeRequest::default();
        request.sql.sources.push("more".into());
        assert_eq!(run(&request), ["roles", "log", "rows", "more"]);
        request.liquibase.count = Some(1);
        assert_eq!(run(&request), ["roles", "log", "more"]);
        request.from = Some("release".into());
        assert_eq!(run(&request), ["log", "more"]);
        request.project.caller.stops_before_changelog = true;
        assert_eq!(run(&request), ["roles"]);
    }

    #[test]
    fn sql_runs_on_the_side_of_the_changelog_where_it_was_given() {
        let sql = SqlRequest {
            sources: ["a", "b", "c"].map(Into::into).into(),
            before_changelog: 1,
            ..SqlRequest::default()
        };
        let request = RecipeRequest { liquibase: changelog("log"), sql, ..RecipeRequest::default() };
        let mut stages = request.own_stages();
        for stage in &mut stages {
            request.apply_to(stage, Path::new(""));
        }
        assert_eq!(names(&stages), ["a", "log", "b c"]);
    }

    #[test]
    fn a_request_replaces_written_settings_and_adds_to_the_properties() {
        let written = config::Liquibase {
            contexts: vec!["dev".into(), "demo".into()],
            properties: [("a".into(), "1".into()), ("b".into(), "1".into())].into(),
            to_tag: Some("v1".into()),
            ..changelog("log")
        };
        let mut request = RecipeRequest::default();
        request.liquibase.contexts.push("test".into());
        request.liquibase.properties.insert("b".into(), "2".into());
        request.liquibase.count = Some(3);
        let merged = request.liquibase_over(written);
        assert_eq!(merged.to_tag, None);
        let options = ["--changelog-file=log", "--contexts=test", "-Da=1", "-Db=2"].map(Into::into).into();
        assert_eq!(invocation(merged), Invocation { options, limit: Limit::Count(3) });
    }
}
