use clap::Subcommand;
use serde_json::json;

use crate::cli::Outcome;
use crate::context::Context;
use crate::ui::{count, view};

/// List or stop the JVMs that stay to make the next edit fast
///
/// One starts by itself unless `CI` is set or `residentJvm` is false. It leaves after 15 idle minutes, or when its
/// store is deleted.
#[derive(Subcommand)]
pub(crate) enum Jvm {
    /// List the store's resident JVMs
    Status,
    /// Stop those that are not at work
    Stop,
}

impl Jvm {
    pub(crate) fn run(self, context: &Context) -> Outcome {
        let resident_jvms = engine::resident_jvms(&context.store);
        match self {
            Self::Status => {
                let all = resident_jvms.residents();
                let rows = all.iter().map(|resident| vec![resident.process.to_string(), resident.folder.clone()]);
                context.output.result(&json!({ "jvms": all }), || view::table(&["PROCESS", "FOLDER"], rows))
            }
            Self::Stop => {
                let stopped = if statefs::is_store(&context.store) { resident_jvms.stop_idle() } else { Vec::new() };
                context
                    .output
                    .result(&json!({ "stopped": stopped }), || format!("Stopped {}", count(stopped.len(), "JVM")))
            }
        }
    }
}
