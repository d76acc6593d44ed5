use clap::Args;
use engine::{Preview, PreviewStep, StepStatus};
use host::one_line;
use project::compiling;

use crate::args::RecipeArgs;
use crate::context::Context;
use crate::ui::{Outcome, count, view};

/// Show for each step whether it is cached, and why the first miss is one
///
/// No changeset is run. A step that reads the clock is marked, because the states after it expire (see --max-age).
#[derive(Args)]
#[command(after_long_help = "Examples:
  pgstrata plan --changelog-file db/changelog.xml")]
pub(crate) struct Plan {
    #[command(flatten)]
    inputs: RecipeArgs,
}

impl Plan {
    pub(crate) fn run(self, context: &Context) -> Outcome {
        context.signals.catch()?;
        let engine = context.engine()?;
        let assembled = context.assemble(&self.inputs, &engine)?;
        let preview = compiling(|| engine.preview(&assembled.recipe))?;
        let mut answer = serde_json::json!(preview);
        view::add_project(&mut answer, &assembled);
        context.answer(&answer, || describe(&preview, assembled.recipe.noun()))
    }
}

fn describe(preview: &Preview, noun: &str) -> String {
    let width = preview.steps.total.to_string().len();
    let kinds = preview.plan.iter().map(|step| word(step.status).len()).fold("miss".len(), usize::max);
    let line = |PreviewStep { status, position, step, reads_clock }: &PreviewStep| {
        let status = word(*status);
        let mark = if *reads_clock { "  (reads the clock)" } else { "" };
        format!("{status:<kinds$}  {position:>width$}  {}{mark}", one_line(step))
    };
    let mut lines: Vec<_> = preview.plan.iter().map(line).collect();
    lines.extend(preview.first_miss.iter().map(|miss| format!("First miss: {}", one_line(&miss.reason))));
    if preview.unplanned_stages > 0 {
        let stages = count(preview.unplanned_stages, "later Liquibase stage");
        lines.push(format!("{stages} can be planned only once these steps have run"));
    }
    let steps = preview.steps;
    lines.push(format!("{}: {} cached, {} to apply", count(steps.total, noun), steps.cached, steps.executed));
    lines.join("\n")
}

fn word(status: StepStatus) -> &'static str {
    match status {
        StepStatus::Hit => "hit",
        StepStatus::Remote => "remote",
        StepStatus::Miss => "miss",
    }
}
