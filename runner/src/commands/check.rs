use std::path::PathBuf;
use std::time::Instant;

use checks::{Selection, Severity};
use clap::Args;
use project::{Commit, Needs};

use crate::args::RecipeArgs;
use crate::context::Context;
use crate::deferred_upkeep::DeferredUpkeep;
use crate::ui::{CheckOutcome, CheckScope, FAILED, Outcome, Report, ReportFiles, explain_step_failures};

/// Test new changesets on a real database: their rollbacks, their locks, and the upgrade from the last release
///
/// Each changeset is applied, rolled back in a new session and applied again, and the server is asked what it did. By
/// default the changesets are checked that are new since the merge base with the pull request's target or the default
/// branch. The exit code is 1 if an error is found, and 2 if the clone lacks that base. `check` in pgstrata.yaml sets
/// severities and waivers.
#[derive(Args)]
#[command(after_long_help = "Examples:
  pgstrata check
  pgstrata check --since v1.4 --from release-with-data --strict
  pgstrata check --sarif check.sarif --junit check.xml --markdown check.md")]
pub(crate) struct Check {
    /// Check the changesets that this Git revision lacks, and the upgrade from it
    #[arg(long, value_name = "GIT_REF", group = "selection")]
    since: Option<String>,
    /// Check the last N changesets, and compare with no release
    #[arg(long, value_name = "N", group = "selection", value_parser = clap::value_parser!(u32).range(1..))]
    last: Option<u32>,
    /// Check every changeset, and compare with no release
    #[arg(long, group = "selection")]
    all: bool,
    /// Fail on a warning too
    #[arg(long)]
    strict: bool,
    /// Also write the findings as SARIF; `-` is standard output
    #[arg(long, value_name = "FILE")]
    sarif: Option<PathBuf>,
    /// Also write a JUnit XML report, with a test for each changeset
    #[arg(long, value_name = "FILE")]
    junit: Option<PathBuf>,
    /// Also write Markdown for a pull request, with what the changesets do to the schema
    #[arg(long, value_name = "FILE")]
    markdown: Option<PathBuf>,
    #[command(flatten)]
    inputs: RecipeArgs,
}

impl Check {
    pub(crate) fn run(self, context: &Context) -> Outcome {
        let start = Instant::now();
        context.signals.catch()?;
        let mut request = context.request(&self.inputs);
        request.project.caller.needs = Needs::ChangelogOnly;
        let scope = self.scope(context, request.git_ref.as_deref())?;
        let files = ReportFiles::new([self.sarif, self.junit, self.markdown], context.output)?;
        let mut upkeep = DeferredUpkeep::open(context)?;
        upkeep.engine.learn_secrets();
        let engine = &upkeep.engine;
        let assembled = context.assembler().assemble(&request, engine)?;
        context.progress.say(&format!("Checking {}", scope.describe()));
        let selection = &scope.selection;
        let check = checks::Check {
            engine,
            assembler: &context.assembler(),
            request: &request,
            assembled: &assembled,
            selection,
        };
        let mut report = check.run()?;
        explain_step_failures(&mut report, &assembled);
        context.progress.clear();

        let has_passed = report.count(Severity::Error) == 0 && (!self.strict || report.findings.is_empty());
        let outcome = CheckOutcome { report, scope, is_strict: self.strict, has_passed, time: start.elapsed() };
        files.write(&outcome, &assembled)?;
        if has_passed { Ok(()) } else { Err(Report::exit(FAILED)) }
    }

    /// `head` is the revision that is checked in the place of the work tree.
    fn scope(&self, context: &Context, head: Option<&str>) -> Result<CheckScope, Report> {
        let environment = &context.host.environment;
        let selection = match (&self.since, self.last) {
            (Some(name), _) => Selection::Since(Commit::named(environment, name)?),
            (_, Some(count)) => Selection::Last(count as usize),
            _ if self.all => Selection::All,
            _ => Selection::Since(Commit::merge_base(environment, head.unwrap_or("HEAD"))?),
        };
        Ok(CheckScope { selection, is_default: self.since.is_none() && self.last.is_none() && !self.all })
    }
}
