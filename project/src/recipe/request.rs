//! What the user has asked for, as a front end passes it on. What is set here overrides the recipe.

use std::path::PathBuf;
use std::sync::Arc;

use engine::{MaxAge, OnFailure, Snapshots};

use crate::error::{Error, Result};
use crate::{BackendChoice, Bean, Needs, Scope, TestJvm, config};

#[derive(Clone, Default)]
pub struct RecipeRequest {
    /// The name of a recipe in `pgstrata.yaml`.
    pub recipe: Option<String>,
    pub project: ProjectRequest,
    pub liquibase: config::Liquibase,
    pub liquibase_home: Option<PathBuf>,
    pub sql: SqlRequest,
    /// A state or a ref to start from.
    pub from: Option<String>,
    /// Run nothing on top of the starting point.
    pub no_steps: bool,
    /// The Git revision to read the files from.
    pub git_ref: Option<String>,
    pub server: config::Server,
    pub cache: CacheRequest,
}

/// Chooses within a Maven or Gradle project.
#[derive(Clone, Default)]
pub struct ProjectRequest {
    pub module: Option<String>,
    /// With commas between them.
    pub profiles: Option<String>,
    pub scope: Option<Scope>,
    pub data_source: Option<String>,
    pub no_build: bool,
    pub start_application: bool,
    pub caller: Caller,
}

/// What the front end knows besides what the user has said.
#[derive(Clone, Default)]
#[expect(clippy::struct_excessive_bools, reason = "they are independent choices")]
pub struct Caller {
    /// The scope if nothing chooses one.
    pub usual_scope: Scope,
    pub needs: Needs,
    /// The flags are for whichever recipe is asked for, so they need not fit each.
    pub serves_many_recipes: bool,
    pub test_jvm: Option<Arc<TestJvm>>,
    /// The profiles of the Spring context that asks, and its bean.
    pub profiles: Option<Vec<String>>,
    pub bean: Option<Bean>,
    /// The application is going to run its changelog by itself.
    pub leaves_changelog_out: bool,
    /// Run the changelog even if the recipe says to start the application, so that the two can be compared.
    pub never_starts_application: bool,
    /// Take only the SQL stages with which the default recipe begins, since the caller has a changelog of its own.
    pub stops_before_changelog: bool,
}

#[derive(Clone, Default)]
pub struct SqlRequest {
    /// Files, folders and globs.
    pub sources: Vec<String>,
    /// How many of them run before the changelog.
    pub before_changelog: usize,
    pub variables: Vec<(String, String)>,
    pub encoding: Option<String>,
}

#[derive(Clone, Default)]
pub struct CacheRequest {
    pub snapshots: Option<Snapshots>,
    pub backend: Option<BackendChoice>,
    pub assume_repeatable: bool,
    pub assume_resumable: bool,
    pub max_age: Option<MaxAge>,
    pub refresh: bool,
    pub on_failure: Option<OnFailure>,
}

impl RecipeRequest {
    /// Whether anything says which recipe is meant.
    pub fn names_a_recipe(&self) -> bool {
        self.recipe.is_some()
            || self.names_steps()
            || self.project.module.is_some()
            || self.from.is_some()
            || self.git_ref.is_some()
    }

    pub(super) fn names_steps(&self) -> bool {
        self.names_a_changelog() || !self.sql.sources.is_empty()
    }

    pub(super) fn names_a_changelog(&self) -> bool {
        let is_changelog_option = |word: &String| word.to_lowercase().replace('-', "").starts_with("changelogfile");
        self.liquibase.changelog_file.is_some()
            || self.liquibase.defaults_file.is_some()
            || self.liquibase.args.iter().any(is_changelog_option)
    }

    pub(super) fn stops_early(&self) -> bool {
        self.liquibase.count.is_some() || self.liquibase.to_tag.is_some()
    }
}

impl ProjectRequest {
    /// Fails if a flag was given that would have no effect, since the changelog is not taken from a project.
    pub fn require_unused(&self) -> Result<()> {
        let flags = [
            ("--module", self.module.is_some()),
            ("--profile", self.profiles.is_some()),
            ("--data-source", self.data_source.is_some()),
            ("--start-application", self.start_application),
        ];
        let given = flags.iter().find(|(_, is_given)| *is_given && !self.caller.serves_many_recipes);
        given.map_or(Ok(()), |(flag, _)| {
            Err(Error::usage(
                format!("{flag} chooses within a Maven or Gradle project, and these inputs name their own steps"),
                "Leave it out. Or add --module to the flags, or `project: {}` to the recipe's stage, to use the \
                 project.",
            ))
        })
    }
}
