use clap::Args;
use serde_json::json;

use crate::context::Context;
use crate::ui::{Outcome, text};

/// List the store's resident JVMs
#[derive(Args)]
pub(crate) struct Status;

impl Status {
    pub(crate) fn run(context: &Context) -> Outcome {
        let all = context.resident_jvms().residents();
        let rows = all.iter().map(|resident| vec![resident.process.to_string(), resident.folder.clone()]);
        context.answer(&json!({ "jvms": all }), || text::table(&["PROCESS", "FOLDER"], rows))
    }
}
