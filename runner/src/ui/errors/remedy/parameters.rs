//! Placeholders that have no value: a changelog's parameters, and an application's settings.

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
    let all: BTreeSet<_> = in_sql.into_iter().chain(others.map(String::as_str)).collect();
    // Liquibase writes a column's type in capitals, and the case of a parameter's name does not count.
    let is_respelled = |name: &str| all.iter().any(|other| *other != name && other.to_uppercase() == name);
    let names: Vec<_> = all.iter().copied().filter(|name| !is_respelled(name)).collect();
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

/// A setting that a starting Spring application needs, and that nothing gives.
pub(super) fn unset_setting(message: &str) -> Option<Remedy> {
    let (name, _) = message.split_once("Could not resolve placeholder '")?.1.split_once('\'')?;
    let variable = name.replace(|c: char| !c.is_ascii_alphanumeric(), "_").to_uppercase();
    let hint = format!(
        "Nothing gives the application a value for ${{{name}}}. Set the variable {variable}, or choose a profile that \
         has it with --profile."
    );
    Some(Remedy::new("setting_unset", hint))
}
