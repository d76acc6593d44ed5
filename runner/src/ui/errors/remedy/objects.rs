//! A role or a schema that the changelog takes for granted.

use liquibase_bridge::Failure;
use pg_runtime::quote_identifier;

use super::advice::Remedy;

pub(super) fn missing_object(failure: &Failure) -> Option<Remedy> {
    let message = failure.server_message.as_deref()?.lines().next()?;
    let missing = |kind: &str| Some(message.split_once(&format!("{kind} \""))?.1.split_once("\" does not exist")?.0);
    let create = |cause, kind: &str, name: &str| {
        let sql = format!("CREATE {} {};", kind.to_uppercase(), quote_identifier(name));
        let hint = format!("The changelog takes the {kind} {name} for granted.");
        Remedy::new(cause, hint).run_first(sql, failure.is_of_project)
    };
    if let Some(role) = missing("role") {
        Some(create("role_missing", "role", role))
    } else if let Some(schema) = missing("schema") {
        Some(create("schema_missing", "schema", schema))
    } else if !message.contains("no schema has been selected") {
        None
    } else if let Some(schema) = failure.search_path.as_deref().and_then(first_schema) {
        Some(create("schema_missing", "schema", &schema))
    } else {
        let hint = "The search_path names no schema that exists. If a changeset sets it, create that schema first. \
                    After an empty one, as pg_dump writes it, add `SET search_path TO public;`.";
        Some(Remedy::new("schema_missing", hint))
    }
}

/// Reads the setting as the server does.
fn first_schema(search_path: &str) -> Option<String> {
    let mut is_quoted = false;
    let is_separator = |letter| {
        is_quoted ^= letter == '"';
        letter == ',' && !is_quoted
    };
    let unquote = |name: &str| match name.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')) {
        Some(quoted) => quoted.replace("\"\"", "\""),
        None => name.to_ascii_lowercase(),
    };
    search_path.split(is_separator).map(str::trim).map(unquote).find(|name| !["", "$user"].contains(&name.as_str()))
}
