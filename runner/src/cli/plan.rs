use clap::Args;

use super::Outcome;
use super::context::Context;
use super::inputs::Inputs;
use super::view::{count, one_line};
use crate::engine::{Survey, SurveyedStep};

/// Show for each step whether it is cached, and why the first miss is one
///
/// No changeset is run. A step that reads the clock is marked, because the states after it expire (see --max-age).
#[derive(Args)]
#[command(after_long_help = "Examples:
  pgstrata plan --changelog-file db/changelog.xml")]
pub(super) struct Plan {
    #[command(flatten)]
    inputs: Inputs,
}

impl Plan {
    pub(super) fn run(self, context: &Context) -> Outcome {
        context.signals.catch()?;
        let engine = context.engine()?;
        let assembled = self.inputs.assemble(context, &engine)?;
        let survey = engine.survey(&assembled.recipe, false)?;
        context.progress.clear();
        let mut answer = serde_json::json!(survey);
        assembled.add_project_to(&mut answer);
        context.output.result(&answer, || describe(&survey, assembled.recipe.noun()))
    }
}

fn describe(survey: &Survey, noun: &str) -> String {
    let width = survey.steps.total.to_string().len();
    let kinds = survey.plan.iter().map(|step| step.status.len()).fold("miss".len(), usize::max);
    let line = |SurveyedStep { status, position, step, reads_clock }: &SurveyedStep| {
        let mark = if *reads_clock { "  (reads the clock)" } else { "" };
        format!("{status:<kinds$}  {position:>width$}  {}{mark}", one_line(step))
    };
    let mut lines: Vec<_> = survey.plan.iter().map(line).collect();
    lines.extend(survey.first_miss.iter().map(|miss| format!("First miss: {}", one_line(&miss.reason))));
    if survey.unplanned_stages > 0 {
        let stages = count(survey.unplanned_stages, "later Liquibase stage");
        lines.push(format!("{stages} can be planned only once these steps have run"));
    }
    let steps = survey.steps;
    lines.push(format!("{}: {} cached, {} to apply", count(steps.total, noun), steps.cached, steps.executed));
    lines.join("\n")
}
