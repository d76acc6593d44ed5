//! Choosing a failure's remedy, and putting it into the report.

use liquibase_bridge::Failure;
use stage::StepFailure;

use super::advice::Remedy;
use super::extensions::missing_extensions;
use super::{java, objects, parameters};
use crate::ui::report::Report;

impl Report {
    /// For a failure outside Liquibase. Adds the remedy if its message shows that the server lacks an extension, or an
    /// application a setting.
    pub(crate) fn explain_message(self, message: &str, step: Option<&StepFailure>) -> Self {
        let remedy = missing_extensions(message, step.and_then(|step| step.extensions.as_ref()), false);
        let remedy = remedy.filter(|remedy| remedy.cause == "extension_unavailable");
        self.with_remedy(remedy.or_else(|| parameters::unset_setting(message)))
    }

    /// Adds Java's stack trace, and the remedy if the cause lies outside the changelog.
    pub(crate) fn explain(self, failure: &Failure, step: Option<&StepFailure>) -> Self {
        let remedy = for_failure(failure, step);
        self.change(|problem| {
            problem.stack_trace = Some(failure.stack_trace.clone());
            if let Some(cause) = remedy.as_ref().and_then(|remedy| remedy.message.clone()) {
                let is_bare = problem.message.starts_with(&failure.summary());
                problem.message = if is_bare { cause } else { format!("{}\n{cause}", problem.message) };
            }
        })
        .with_remedy(remedy)
    }

    fn with_remedy(self, remedy: Option<Remedy>) -> Self {
        let Some(Remedy { cause, hint, details, .. }) = remedy else { return self };
        self.change(|problem| {
            problem.hint = hint;
            for (name, value) in details.into_iter().chain([("cause", cause.into())]) {
                problem.details[name] = value;
            }
        })
    }
}

fn for_failure(failure: &Failure, step: Option<&StepFailure>) -> Option<Remedy> {
    let message = failure.server_message.as_deref().unwrap_or_default();
    let unset = || parameters::unset_parameters(failure, step);
    // Elsewhere in a statement, `${name}` may be plain text, and so any other cause is more likely.
    let is_about_parameter = message.lines().next().is_some_and(|line| line.contains("${"));
    java::failed_code(failure, step.filter(|step| step.runs_user_code).map(|step| step.index))
        .or_else(|| is_about_parameter.then(unset).flatten())
        .or_else(|| missing_extensions(message, step.and_then(|step| step.extensions.as_ref()), failure.is_of_project))
        .or_else(|| objects::missing_object(failure))
        .or_else(unset)
}
