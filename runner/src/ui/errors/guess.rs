//! Stopping where pgstrata cannot be sure of a project, with the recipe that it would guess.

use project::{BuildFailure, Guess};
use serde_json::json;

use super::remedy::{how_to_use, later_java};
use crate::ui::report::{Report, USAGE};

pub(super) fn guess_report(guess: &Guess) -> Report {
    let mut hint = Vec::from_iter(guess.remedy.clone());
    hint.extend(guess.build_failure.as_ref().map(build_remedy));
    if guess.may_start_application {
        let when = if guess.build_failure.is_some() { "Once it builds, " } else { "" };
        hint.push(format!("{when}--start-application starts the application, and serves what it makes."));
    }
    if guess.is_about_server {
        hint.push("--server-from=none does without that container, and takes this machine's PostgreSQL.".into());
    }
    if let Some(recipe) = &guess.recipe {
        hint.push(format!("pgstrata would guess the recipe below. Check it, and {}", how_to_use(recipe)));
    }
    let details = json!({
        "reasons": guess.reasons,
        "recipe": guess.recipe.as_ref().map(|recipe| &recipe.yaml),
        "command": guess.recipe.as_ref().and_then(|recipe| recipe.place.init_command.as_ref()),
    });
    Report::new(USAGE, "project_undecided", guess.reasons.join("\n"), hint.join("\n")).with(&details)
}

pub(super) fn build_remedy(failure: &BuildFailure) -> String {
    match (failure.needed_java(), failure.needed_toolchain()) {
        _ if failure.is_forbidden => "Run it once without --no-build, or build the project first.".into(),
        (Some(needed), _) => later_java(needed),
        (_, Some(needed)) => format!("Install a JDK {needed}, as the build's toolchain asks, and add --refresh."),
        _ => "Fix the build, and add --refresh; --verbose shows all of its output.".into(),
    }
}
