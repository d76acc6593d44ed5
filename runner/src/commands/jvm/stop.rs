use clap::Args;
use serde_json::json;

use crate::context::Context;
use crate::ui::{Outcome, count};

/// Stop those that are not at work
#[derive(Args)]
pub(crate) struct Stop;

impl Stop {
    pub(crate) fn run(context: &Context) -> Outcome {
        let jvms = context.resident_jvms();
        let stopped = if statefs::is_store(&context.store) { jvms.stop_idle() } else { Vec::new() };
        context.answer(&json!({ "stopped": stopped }), || format!("Stopped {}", count(stopped.len(), "JVM")))
    }
}
