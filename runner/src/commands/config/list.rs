use clap::Args;
use serde_json::json;

use crate::context::Context;
use crate::ui::{Outcome, text, view};

/// Print every setting, with where its value comes from
#[derive(Args)]
pub(crate) struct List;

impl List {
    pub(crate) fn run(context: &Context) -> Outcome {
        let engine = context.engine()?;
        let all = view::settings(&engine)?;
        let rows = all.iter().map(|setting| ["key", "value", "source"].map(|name| text::words(&setting[name])).into());
        context.answer(&json!({ "settings": all }), || text::table(&["KEY", "VALUE", "SOURCE"], rows))
    }
}
