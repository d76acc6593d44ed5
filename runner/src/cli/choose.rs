//! The flags that choose within a Maven or Gradle project, and the search that they start.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use clap::{Args, ValueEnum};
use project::{Bean, Description, Discovery, Scope, Search, TestJvm, config};

use super::context::{Context, switch};
use super::report::Report;
use super::view::one_line;
use engine::Event;

#[derive(Args, Clone, Default)]
#[command(next_help_heading = "Project")]
pub(super) struct ProjectInputs {
    /// The module's folder [default: the one application that has a changelog]
    #[arg(long, value_name = "FOLDER")]
    module: Option<String>,
    /// The framework's profiles, also from `PGSTRATA_PROFILE` [default: those that the application starts with]
    #[arg(long, value_name = "A,B")]
    profile: Option<String>,
    /// Whose resources and class path, also from `PGSTRATA_SCOPE` [default: test for run and serve, else main]
    #[arg(long)]
    scope: Option<Scope>,
    /// One of several data sources of Quarkus or Micronaut
    #[arg(long, value_name = "NAME")]
    data_source: Option<String>,
    /// Start neither Maven nor Gradle
    #[arg(long)]
    no_build: bool,
    #[arg(skip)]
    pub(super) caller: Caller,
}

/// What the command knows besides its flags.
#[derive(Clone, Default)]
pub(super) struct Caller {
    pub(super) usual_scope: Scope,
    /// The flags are for whichever recipe is asked for, so they need not fit each.
    pub(super) serves_many_recipes: bool,
    pub(super) test_jvm: Option<Arc<TestJvm>>,
    /// The profiles of the Spring context that asks, and its bean.
    pub(super) profiles: Option<Vec<String>>,
    pub(super) bean: Option<Bean>,
    /// The application is going to run its changelog by itself.
    pub(super) leaves_changelog_out: bool,
}

/// Where a search starts, and what goes before the project's own choices.
pub(super) struct Place<'a> {
    pub(super) folder: &'a Path,
    pub(super) revision: Option<project::RevisionRoots>,
    pub(super) home: Option<PathBuf>,
    pub(super) refresh: bool,
}

impl ProjectInputs {
    pub(super) fn names_a_module(&self) -> bool {
        self.module.is_some()
    }

    /// Fails if a flag was given that would have no effect, since the changelog is not taken from a project.
    pub(super) fn require_unused(&self) -> Result<(), Report> {
        let flags = [
            ("--module", self.module.is_some()),
            ("--profile", self.profile.is_some()),
            ("--scope", self.scope.is_some()),
            ("--data-source", self.data_source.is_some()),
        ];
        let given = flags.iter().find(|(_, is_given)| *is_given && !self.caller.serves_many_recipes);
        given.map_or(Ok(()), |(flag, _)| {
            Err(Report::usage(
                format!("{flag} chooses within a Maven or Gradle project, and these inputs name their own steps"),
                "Leave it out. Or add --module to the flags, or `project: {}` to the recipe's stage, to use the \
                 project.",
            ))
        })
    }

    /// The flags and the variables, laid over what a recipe has chosen. Also says what chose the profiles.
    pub(super) fn over(
        &self,
        written: &config::Project,
        context: &Context,
    ) -> Result<(config::Project, &'static str), Report> {
        let environment = &context.host.environment;
        let list =
            |text: &str| text.split(',').map(str::trim).filter(|name| !name.is_empty()).map(String::from).collect();
        let profiles = [
            (self.caller.profiles.clone(), "the application context"),
            (self.profile.as_deref().map(list), "--profile"),
            (environment.text("PGSTRATA_PROFILE").map(list), "PGSTRATA_PROFILE"),
        ];
        let (profiles, origin) = (profiles.into_iter().find_map(|(profiles, origin)| Some((profiles?, origin))))
            .unwrap_or_else(|| (list(&written.profiles.join(",")), config::NAME));
        let by_variable = environment.text("PGSTRATA_SCOPE").map(|name| {
            let unknown = |_| Report::usage(format!("PGSTRATA_SCOPE is {name:?}"), "Set it to main or test.");
            Scope::from_str(name, false).map_err(unknown)
        });
        let choice = config::Project {
            module: self.module.clone().or(written.module.clone()),
            profiles,
            scope: self.scope.or(by_variable.transpose()?).or(written.scope),
            data_source: self.data_source.clone().or(written.data_source.clone()),
        };
        Ok((choice, origin))
    }

    /// Finds what the project's start-up has Liquibase do, and says what was chosen.
    pub(super) fn discover(
        &self,
        written: &config::Project,
        overrides: config::Liquibase,
        place: &Place<'_>,
        context: &Context,
    ) -> Result<Option<Discovery>, Report> {
        let (choice, profiles_origin) = self.over(written, context)?;
        let mut host = context.host.clone();
        let events = context.events.clone();
        host.environment.folder = place.folder.into();
        let no_build = switch(&host.environment, "PGSTRATA_NO_BUILD").or(context.settings.no_build);
        let search = Search {
            revision: place.revision.clone(),
            scope: choice.scope.unwrap_or(self.caller.usual_scope),
            choice,
            profiles_origin: profiles_origin.into(),
            overrides,
            named_home: place.home.clone().or_else(|| context.named_liquibase_home()),
            other_home: context.liquibase_home(),
            // A test JVM runs within a build already.
            may_build: !self.no_build && no_build != Some(true) && self.caller.test_jvm.is_none(),
            refresh: place.refresh,
            test_jvm: self.caller.test_jvm.clone(),
            bean: self.caller.bean.clone(),
            on_build: Arc::new(move |run| {
                let tool = run.tool.into();
                let program = run.program.into();
                let purpose = run.purpose.into();
                events.emit(&Event::BuildTool { tool, program, purpose });
            }),
            host,
        };
        let discovery = project::discover(&search)?;
        discovery.iter().filter_map(|found| found.description.as_ref()).for_each(|chosen| self.say(chosen, context));
        Ok(discovery)
    }

    fn say(&self, chosen: &Description, context: &Context) {
        let line = one_line(&chosen.to_string());
        // A server resolves the same recipe again and again.
        if context.progress.is_first_time(&line) {
            context.progress.say_also_if_quiet(&line, self.caller.test_jvm.is_some());
            for assumption in chosen.assumptions.iter().filter(|assumption| context.progress.is_first_time(assumption))
            {
                context.events.warn(assumption.replace('\n', "\n  "));
            }
        }
    }
}
