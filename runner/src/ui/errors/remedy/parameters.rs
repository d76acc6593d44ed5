//! Changelog parameters that have no value, so that `${name}` has reached the server.

use std::collections::BTreeSet;

use liquibase_bridge::Failure;
use stage::StepFailure;

use super::advice::{Remedy, in_words};

/// The failure shows only one statement. The step adds the rest of its changeset and the changesets after it.
pub(super) fn unset_parameters(failure: &Failure, step: Option<&StepFailure>) -> Option<Remedy> {
    let message = failure.server_message.as_deref()?;
    let in_sql: BTreeSet<_> = sql_effects::placeholders(failure.failed_sql().unwrap_or(message)).collect();
    // Liquibase's message may be cut off before the place.
    if in_sql.is_empty() && (step.is_none_or(|step| step.placeholders.is_empty()) || !message.contains('$')) {
        return None;
    }
    let others = step.into_iter().flat_map(|step| step.placeholders.iter().chain(&step.later_placeholders));
    let names: BTreeSet<_> = in_sql.into_iter().chain(others.map(String::as_str)).collect();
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
