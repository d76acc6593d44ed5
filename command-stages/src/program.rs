//! Running a program as a step.

use std::process::Command;
use std::sync::Arc;

use answers::Input;
use host::{Digest, Host};
use sql_effects::{Footprint, Forecast};
use stage::{Applied, Error, FurtherInputs, Result, Step, StepFailure, StepForecast};

use crate::declared::files_among;
pub use crate::declared::find_secrets;

/// A failure shows so much of the end of the output.
const SHOWN_LINES: usize = 60;
const SHOWN_LINE_CHARS: usize = 2000;

/// A step of which nothing is known but its inputs, so it counts as reading the clock.
pub fn step(identity: String, digest: Digest, inputs: &[Input]) -> Step {
    let forecast = Arc::new(StepForecast { footprint: None, effects: Forecast::default().step(&Footprint::unknown()) });
    Step { identity, digest, files: files_among(inputs), reads_clock: true, forecast, ..Step::default() }
}

/// `inputs` are those that the step's digest covers.
pub fn run(command: &mut Command, step: &Step, inputs: &[Input], host: &Host) -> Result<Applied> {
    // The output may quote them.
    let uses_secret = find_secrets(inputs, host);
    let (status, output) = host::run_unattended(command, &host.cancel).map_err(|error| {
        let message = format!("cannot run {}: {error}", command.get_program().display());
        Error::usage(message, "Check its name, its permissions, its #! line and PATH.")
    })??;
    tracing::debug!("{} wrote:\n{output}", step.identity);
    if !status.success() {
        let message = format!("{status}{}", end_of(&host.secrets.mask_prose(&output)));
        return Err(Box::new(StepFailure::new(step, step.identity.clone(), message)).into());
    }
    let changed = inputs.iter().find(|input| !input.holds(host));
    let unrepeatable = changed.map(|input| format!("{} changed while it ran", input.subject()));
    let inputs = FurtherInputs { reads: None, unrepeatable };
    Ok(Applied { inputs, sent: Footprint::unknown(), uses_secret, ..Applied::default() })
}

/// Each line starts with a line break.
fn end_of(output: &str) -> String {
    // A stack trace would push its own message out of sight.
    let lines: Vec<_> = output.trim_end().lines().filter(|line| !line.starts_with("\tat ")).collect();
    let hidden = lines.len().saturating_sub(SHOWN_LINES);
    let note = (hidden > 0).then(|| format!("({hidden} earlier lines are left out; --verbose shows them)"));
    let shown = lines[hidden..].iter().map(|line| line.chars().take(SHOWN_LINE_CHARS).collect());
    note.into_iter().chain(shown).flat_map(|line| ["\n".into(), line]).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn long_output_is_shown_from_its_end_and_without_stack_frames() {
        assert_eq!(end_of("one\n\tat a.B.c(B.java:1)\ntwo\n\n"), "\none\ntwo");
        let shown = end_of(&(1..=100).map(|number| number.to_string() + "\n").collect::<String>());
        assert!(shown.starts_with("\n(40 earlier lines are left out; --verbose shows them)\n41\n"), "{shown}");
        assert!(shown.ends_with("\n100"));
    }
}
