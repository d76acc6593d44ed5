//! The reasons why a module's changelog may not give its whole database.

use super::builder::ApplicationBuilder;
use crate::settings::SchemaWriters;
use crate::{BuildFailure, Framework, Needs, walk};

const SHOWN_MISSING: usize = 3;

impl ApplicationBuilder<'_> {
    /// A jar that is missing may hold changesets for an `includeAll`, settings, or an extension of Liquibase.
    pub(super) fn require_all_dependencies(&mut self) {
        let Some(missing) = self.missing_dependencies() else { return };
        if self.project.search.choice.allow_missing_dependencies || self.user_names_changelog() {
            return self.description.assumptions.push(format!(
                "the build tool cannot resolve {missing}; pgstrata assumes that no changelog, setting or Liquibase \
                 extension comes from there, and --refresh asks again"
            ));
        }
        let tool = self.project.tool.as_ref().map_or("the build tool", |tool| tool.name());
        self.guess.reasons.push(format!(
            "{tool} cannot resolve {missing}, and a changelog, a setting or a Liquibase extension may come from there"
        ));
        self.guess.allows_missing_dependencies = true;
        self.guess.build_failure = Some(BuildFailure {
            tool: tool.into(),
            purpose: "resolve the dependencies".into(),
            cause: missing,
            is_forbidden: false,
        });
    }

    /// The first few, in words.
    pub(super) fn missing_dependencies(&self) -> Option<String> {
        let (shown, more) = self.missing.split_at(SHOWN_MISSING.min(self.missing.len()));
        let more = if more.is_empty() { String::new() } else { format!(" and {} more", more.len()) };
        (!shown.is_empty()).then(|| shown.join(", ") + &more)
    }

    pub(super) fn require_no_other_writer(&mut self) {
        let search = self.project.search;
        let is_enabled = self.is_enabled();
        let is_settled = match search.needs {
            Needs::WholeDatabase => false,
            // Without Liquibase it would have made its tables in an empty database.
            Needs::DatabaseToStartOn => is_enabled || search.test_jvm.is_some(),
            Needs::ChangelogOnly => true,
        };
        if is_settled || self.user_names_changelog() {
            return;
        }
        let class_path = &self.application.class_path;
        let jar_names = class_path.jars.iter().map(|jar| walk::file_name(jar));
        let writers = SchemaWriters {
            values: &self.framework_settings.others,
            jar_names: (!self.project.is_from_convention).then(|| jar_names.collect()),
            has_resource: &|name| class_path.files.source_of(name).is_some(),
            is_spring: self.description.framework == Some(Framework::SpringBoot),
        };
        let mut active = writers.active();
        active.retain(|(key, _)| !search.ignores(key));
        if active.is_empty() {
            return;
        }
        let settings: Vec<_> = active.iter().map(|(key, value)| format!("{key}={value}")).collect();
        let besides = if is_enabled { "more than its changelog does" } else { "its database without Liquibase" };
        self.guess.reasons.push(format!(
            "with {} the application makes {besides}, and pgstrata's recipe has the changelog alone",
            settings.join(" and ")
        ));
        self.guess.ignore_settings.extend(active.iter().map(|(key, _)| (*key).to_owned()));
    }
}
