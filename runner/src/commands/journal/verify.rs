use clap::Args;
use serde_json::json;
use statefs::JournalCheck;

use crate::context::Context;
use crate::ui::{Outcome, count};

/// Check every record and checkpoint, and that the index agrees with them
#[derive(Args)]
pub(crate) struct Verify;

impl Verify {
    pub(crate) fn run(context: &Context) -> Outcome {
        let engine = context.engine_unrecovered()?;

        let JournalCheck { report, index_rebuilt } = engine.store().verify_journal()?;
        // A new index is due for a comparison with the disk, which no later command would know.
        engine.recover()?;
        for spare in &report.damaged_spares {
            context.host.events.warn(format!("{} is damaged, but the journal does without it", spare.display()));
        }
        if index_rebuilt {
            context.host.events.warn("state.db disagreed with the journal, and has been rebuilt from it");
        }
        let mut answer = json!(report);
        answer["index_rebuilt"] = index_rebuilt.into();
        context.answer(&answer, || {
            let records = count(report.records, "record");
            let checkpoints = count(report.checkpoints, "checkpoint");
            format!("The journal is sound: {records} up to LSN {}, and {checkpoints}", report.last_lsn)
        })
    }
}
