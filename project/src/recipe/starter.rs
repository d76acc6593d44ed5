//! The first `pgstrata.yaml` of a project, with its choices written down.

use serde_json::json;

use crate::{Description, Guess, Layout, ServerDescription, config};

const FIRST_LINE: &str = "# `pgstrata init --schema` prints a JSON Schema for this file.";

/// What the project's own files decide stands in comments, so that they go on deciding.
pub fn for_layout(layout: &Layout, choice: &config::Project) -> String {
    let (server, inputs) = (layout.server.as_ref(), layout.inputs());
    let stage = match &layout.project {
        Some(chosen) => for_project(chosen, choice, inputs.changelog_file.as_deref()),
        None => for_changelog(&inputs),
    };
    let line = match (&layout.outline.body.server.from, server) {
        (Some(name), _) => format!("server: {{from: {}}}", json!(name)),
        (None, Some(server)) => format!("# {}", host::one_line(&server.to_string())),
        (None, None) => {
            "# server: {postgres: 17, extensions: [postgis, vector]}  # or {image: postgis/postgis:17-3.5}".into()
        }
    };
    // A stage before the changelog takes the place of the container's init scripts.
    let scripts =
        server.map(|ServerDescription { init_scripts, .. }| init_scripts).filter(|scripts| !scripts.is_empty());
    let init = scripts.map(|scripts| format!("      # - initdb: {}\n", json!(scripts))).unwrap_or_default();
    format!(
        "{FIRST_LINE}\nrecipes:\n  default:\n    {line}\n    stages:\n{init}      # - sql: db/roles.sql\n{stage}\n      # - sql: db/fixtures\n"
    )
}

/// `None` if there is no recipe to guess.
pub fn for_guess(guess: &Guess) -> Option<String> {
    let reasons: String =
        guess.reasons.iter().flat_map(|reason| ["# - ".into(), host::one_line(reason), "\n".into()]).collect();
    Some(format!(
        "{FIRST_LINE}\n# Check this recipe. It is a guess, because:\n{reasons}{}",
        guess.recipe.as_ref()?.yaml
    ))
}

/// For a changelog that is named, or that `liquibase.properties` names.
fn for_changelog(inputs: &config::Liquibase) -> String {
    // A JSON string is a YAML string too.
    let keys = [("changelogFile", inputs.changelog_file.as_ref()), ("searchPath", inputs.search_path.first())];
    let keys: Vec<_> =
        keys.iter().filter_map(|(key, value)| Some(format!("          {key}: {}", json!((*value)?)))).collect();
    if keys.is_empty() {
        "      - liquibase: {}  # as liquibase.properties says".into()
    } else {
        format!("      - liquibase:\n{}", keys.join("\n"))
    }
}

fn for_project(chosen: &Description, choice: &config::Project, changelog: Option<&str>) -> String {
    let key = |name: &str, is_set: bool, value: serde_json::Value, otherwise: &str| {
        if is_set {
            format!("          {name}: {value}")
        } else {
            format!("          # {name}: {value}  # {otherwise}")
        }
    };
    let mut lines = vec![format!("      # {}", host::one_line(&chosen.to_string()))];
    lines.push("      - project:".into());
    lines.push(key("module", true, json!(chosen.module), ""));
    lines.extend(
        chosen
            .data_source
            .as_ref()
            .or(choice.data_source.as_ref())
            .map(|name| key("dataSource", true, json!(name), "")),
    );
    lines.extend(choice.start_application.then(|| key("startApplication", true, json!(true), "")));
    lines.push(key(
        "profiles",
        !choice.profiles.is_empty(),
        json!(chosen.profiles),
        "by default as the application starts",
    ));
    lines.push(key(
        "scope",
        choice.scope.is_some(),
        json!(chosen.scope),
        "by default test for run and serve, else main",
    ));
    lines.extend(changelog.map(|name| format!("        liquibase: {{changelogFile: {}}}", json!(name))));
    lines.join("\n")
}
