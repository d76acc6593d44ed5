use clap::Args;
use serde_json::{Value, json};

use crate::context::Context;
use crate::ui::{Outcome, text};

/// Show the records that compaction has kept
#[derive(Args)]
pub(crate) struct Show {
    /// Show only this many of the latest
    #[arg(long, value_name = "N")]
    last: Option<usize>,
}

impl Show {
    pub(crate) fn run(self, context: &Context) -> Outcome {
        let engine = context.engine_unrecovered()?;

        let records = engine.store().journal_records()?;
        let records = &records[self.last.map_or(0, |last| records.len().saturating_sub(last))..];
        let view = |record: &statefs::JournalRecord| {
            json!({
                "lsn": record.position.lsn,
                "transaction": record.transaction,
                "kind": record.kind,
                "time": text::time(record.timestamp),
                "machine": record.machine,
                "operation": record.operation,
            })
        };
        let views: Vec<Value> = records.iter().map(view).collect();
        context.answer(&json!({ "records": views }), || {
            let rows = views.iter().map(|record| {
                let operation = &record["operation"];
                let about = ["state", "instance", "work"].iter().find_map(|name| operation.get(name));
                let about = about.map(|item| item.get("id").unwrap_or(item)).or(operation.get("name")).map(text::words);
                let mut row: Vec<_> =
                    [&record["lsn"], &record["time"], &record["kind"], &operation["type"]].map(text::words).into();
                row.extend(about);
                row
            });
            text::table(&["LSN", "TIME", "KIND", "OPERATION", "OF"], rows)
        })
    }
}
