//! The first `pgstrata.yaml` of a project, with its choices written down.

use serde_json::json;

use crate::{Description, PostgresImage, config};

const FIRST_LINE: &str = "# `pgstrata init --schema` prints a JSON Schema for this file.";

/// For a changelog that is named, or that `liquibase.properties` names.
pub fn for_changelog(inputs: &config::Liquibase) -> String {
    // A JSON string is a YAML string too.
    let keys = [("changelogFile", inputs.changelog_file.as_ref()), ("searchPath", inputs.search_path.first())];
    let keys: Vec<_> =
        keys.iter().filter_map(|(key, value)| Some(format!("          {key}: {}", json!((*value)?)))).collect();
    let stage = if keys.is_empty() {
        "      - liquibase: {}  # as liquibase.properties says".into()
    } else {
        format!("      - liquibase:\n{}", keys.join("\n"))
    };
    file(None, &stage)
}

/// What the framework resolves stands in comments, so that it goes on deciding.
pub fn for_project(chosen: &Description, choice: &config::Project, changelog: Option<&str>) -> String {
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
    lines.extend(chosen.data_source.iter().map(|name| key("dataSource", true, json!(name), "")));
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
    file(chosen.postgres.as_ref(), &lines.join("\n"))
}

fn file(postgres: Option<&PostgresImage>, stage: &str) -> String {
    let server = match postgres {
        None => "# server: {postgres: 17, extensions: [postgis, vector]}  # or {image: postgis/postgis:17-3.5}".into(),
        Some(named @ PostgresImage { version, image, file }) => {
            let off = if named.is_downloadable() { "" } else { "# " };
            let extensions = named.extension().map(|name| format!(", extensions: [{name}]")).unwrap_or_default();
            format!(
                "{off}server: {{postgres: {version}{extensions}}}  # {} has the image {image}",
                host::one_line(file)
            )
        }
    };
    format!(
        "{FIRST_LINE}\nrecipes:\n  default:\n    {server}\n    stages:\n      # - sql: db/roles.sql\n{stage}\n      # - sql: db/fixtures\n"
    )
}
