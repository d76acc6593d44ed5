use clap::Args;
use remote::RefPage;
use serde_json::json;

use crate::context::Context;
use crate::ui::{Outcome, text, view};

/// List the remote's refs, a page at a time
#[derive(Args)]
pub(crate) struct Refs {
    /// The most to list
    #[arg(long, default_value_t = 100, value_parser = clap::value_parser!(u16).range(1..))]
    limit: u16,
    /// The token that the page before ended with
    #[arg(long, value_name = "TOKEN")]
    after: Option<String>,
}

impl Refs {
    pub(crate) fn run(self, context: &Context) -> Outcome {
        context.signals.catch()?;
        let mut engine = context.engine()?;
        let RefPage { refs, next } = engine.require_remote()?.refs(self.after.as_deref(), self.limit.into())?;
        let views: Vec<_> = refs.iter().map(view::shared_ref).collect();
        if let Some(token) = &next {
            context.progress.say(&format!("There are more: --after {token}"));
        }
        let columns = ["name", "state_id", "visibility", "labels"];
        let rows = views.iter().map(|one| columns.map(|name| text::words(&one[name])).into());
        context.answer(&json!({ "refs": views, "next": next }), || {
            text::table(&["REF", "STATE", "VISIBILITY", "LABELS"], rows)
        })
    }
}
