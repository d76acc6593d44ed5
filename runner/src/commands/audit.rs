use clap::Args;
use host::one_line;
use project::Needs;
use serde_json::json;

use crate::args::RecipeArgs;
use crate::context::Context;
use crate::ui::{FAILED, Outcome, Report, difference_lines, view};

/// Build with plain Liquibase on a new cluster, and compare with what the cache serves
///
/// Objects, sequences, settings and every row are compared. If anything differs it builds a second time, to tell
/// what differs between any two runs. The exit code is 1 if something else is left.
///
/// With `--start-application` the application's own start-up takes the place of plain Liquibase. That checks the
/// settings which pgstrata has chosen without starting it.
#[derive(Args)]
#[command(after_long_help = "Examples:
  pgstrata audit --changelog-file db/changelog.xml")]
pub(crate) struct Audit {
    #[command(flatten)]
    inputs: RecipeArgs,
}

impl Audit {
    pub(crate) fn run(self, context: &Context) -> Outcome {
        context.signals.catch()?;
        let engine = context.engine()?;
        let mut request = context.request(&self.inputs);
        request.project.caller.needs = Needs::ChangelogOnly;
        let reference = context.assembler().assemble(&request, &engine)?;
        let starts = std::mem::take(&mut request.project.start_application);
        request.project.caller.never_starts_application = starts;
        let own = starts.then(|| context.assembler().assemble(&request, &engine)).transpose()?;
        let assembled = own.as_ref().unwrap_or(&reference);
        let (audit, steps) = checks::audit(&engine, &assembled.recipe, &reference.recipe)?;
        let mut answer = json!(audit);
        view::add_project(&mut answer, assembled);
        answer["equal"] = audit.is_equal().into();
        answer["steps"] = json!(steps);
        context.answer(&answer, || {
            let mut lines = difference_lines(&audit.difference);
            lines.extend(audit.contents.iter().map(|name| format!("values of {} differ", one_line(name))));
            if !audit.volatile.is_empty() {
                lines.push(format!("Different in any two runs: {}", one_line(&audit.volatile.join(", "))));
            }
            lines.push(
                match (audit.is_equal(), starts) {
                    (true, false) => "The cache serves what a plain build makes",
                    (false, false) => "The cache differs from a plain build; --refresh replaces its states",
                    (true, true) => "pgstrata serves what the application's start-up makes",
                    (false, true) => {
                        "pgstrata differs from the application's start-up; --start-application serves that"
                    }
                }
                .into(),
            );
            lines.join("\n")
        })?;
        if audit.is_equal() { Ok(()) } else { Err(Report::exit(FAILED)) }
    }
}
