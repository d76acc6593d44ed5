//! The closing line of a command that has prepared a database, and its result for `--json`.

use std::time::Instant;

use engine::{Prepared, StepCounts, whole_milliseconds};
use project::AssembledRecipe;
use serde_json::{Value, json};

use super::progress::Progress;
use super::text::{self, count};
use super::view;

/// As [`summarise_steps`], with what was chosen for the project.
pub(crate) fn summarise_recipe(
    progress: &Progress,
    prepared: &Prepared<'_>,
    assembled: &AssembledRecipe<'_>,
    start: Instant,
) -> Value {
    let mut answer =
        summarise_steps(progress, view::running(&prepared.running), prepared.steps, assembled.recipe.noun(), start);
    view::add_project(&mut answer, assembled);
    answer
}

/// Prints the closing line, and returns the result for `--json`. `answer` is the instance's view.
pub(crate) fn summarise_steps(
    progress: &Progress,
    mut answer: Value,
    steps: StepCounts,
    noun: &str,
    start: Instant,
) -> Value {
    let time = start.elapsed();
    progress.clear();
    progress.say(&format!(
        "{}: {} cached, {} applied in {}",
        count(steps.total, noun),
        steps.cached,
        steps.executed,
        text::duration(time)
    ));
    answer["steps"] = json!(steps);
    answer["duration_ms"] = whole_milliseconds(time).into();
    answer
}
