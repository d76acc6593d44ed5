//! Changelog parameters that have no value, so that `${name}` has reached the server.

use std::collections::BTreeSet;

use liquibase_bridge::Failure;

use super::advice::{Remedy, in_words};

/// `in_step` are those of the whole changeset, of which the failure shows only one statement.
pub(super) fn unset_parameters(failure: &Failure, in_step: &BTreeSet<String>) -> Option<Remedy> {
    let message = failure.server_message.as_deref()?;
    let in_sql: BTreeSet<_> = sql_effects::placeholders(failure.failed_sql().unwrap_or(message)).collect();
    // Liquibase's message may be cut off before the place.
    if in_sql.is_empty() && (in_step.is_empty() || !message.contains('$')) {
        return None;
    }
    let names: BTreeSet<_> = in_sql.into_iter().chain(in_step.iter().map(String::as_str)).collect();
    let each = |form: fn(&str) -> String| names.iter().map(|name| form(name)).collect::<Vec<_>>();
    let hint = format!(
        "Nothing gives a value to {}. Add `{}`, or `properties: {{{}}}` to the `liquibase` settings of the recipe's \
         stage. If that is meant as plain text, fix the changeset's SQL.",
        in_words(&each(|name| format!("${{{name}}}"))),
        each(|name| format!("-D{name}=VALUE")).join(" "),
        each(|name| format!("{name}: VALUE")).join(", "),
    );
    let details = vec![("parameters", names.into_iter().collect())];
    Some(Remedy { details, ..Remedy::new("parameter_unset", hint) })
}
