use clap::Subcommand;
use engine::Engine;
use journal::{Lsn, RepairOptions};
use serde_json::{Value, json};

use crate::cli::Outcome;
use crate::context::Context;
use crate::ui::{count, view};

/// Look at the store's journal, check it, or repair it
#[derive(Subcommand)]
pub(crate) enum Journal {
    /// Show the records that compaction has kept
    Show {
        /// Show only this many of the latest
        #[arg(long, value_name = "N")]
        last: Option<usize>,
    },
    /// Check every record and checkpoint, and that the index agrees with them
    Verify,
    /// Make a damaged journal whole from what can be read
    ///
    /// By default it keeps all that comes before the damage. The old files are kept aside. Instances, refs and
    /// states that the repaired journal does not know are adopted again.
    Repair {
        /// Keep no record after this one
        #[arg(long, value_name = "N")]
        to_lsn: Option<u64>,
        /// Also keep the sound records after the damage
        #[arg(long)]
        skip_damaged: bool,
    },
}

impl Journal {
    pub(crate) fn run(self, context: &Context) -> Outcome {
        let engine = context.engine_unrecovered()?;
        match self {
            Self::Show { last } => show(context, &engine, last),
            Self::Verify => verify(context, &engine),
            Self::Repair { to_lsn, skip_damaged } => {
                repair(context, &engine, RepairOptions { to_lsn: to_lsn.map(Lsn), skip_damaged })
            }
        }
    }
}

fn show(context: &Context, engine: &Engine, last: Option<usize>) -> Outcome {
    let records = engine.store().journal_records()?;
    let records = &records[last.map_or(0, |last| records.len().saturating_sub(last))..];
    let view = |record: &statefs::JournalRecord| {
        json!({
            "lsn": record.position.lsn,
            "transaction": record.transaction,
            "kind": record.kind,
            "time": view::time(record.timestamp),
            "machine": record.machine,
            "operation": record.operation,
        })
    };
    let views: Vec<Value> = records.iter().map(view).collect();
    context.output.result(&json!({ "records": views }), || {
        let rows = views.iter().map(|record| {
            let operation = &record["operation"];
            let about = ["state", "instance", "work"].iter().find_map(|name| operation.get(name));
            let about = about.map(|item| item.get("id").unwrap_or(item)).or(operation.get("name")).map(view::words);
            let mut row: Vec<_> =
                [&record["lsn"], &record["time"], &record["kind"], &operation["type"]].map(view::words).into();
            row.extend(about);
            row
        });
        view::table(&["LSN", "TIME", "KIND", "OPERATION", "OF"], rows)
    })
}

fn verify(context: &Context, engine: &Engine) -> Outcome {
    let (report, index_rebuilt) = engine.store().verify_journal()?;
    // A new index is due for a comparison with the disk, which no later command would know.
    engine.recover()?;
    for spare in &report.damaged_spares {
        context.events.warn(format!("{} is damaged, but the journal does without it", spare.display()));
    }
    if index_rebuilt {
        context.events.warn("state.db disagreed with the journal, and has been rebuilt from it");
    }
    let mut answer = json!(report);
    answer["index_rebuilt"] = index_rebuilt.into();
    context.output.result(&answer, || {
        let records = count(report.records, "record");
        let checkpoints = count(report.checkpoints, "checkpoint");
        format!("The journal is sound: {records} up to LSN {}, and {checkpoints}", report.last_lsn)
    })
}

fn repair(context: &Context, engine: &Engine, options: RepairOptions) -> Outcome {
    let repaired = engine.repair_journal(options)?;
    context.output.result(&repaired, || {
        let mut lines =
            vec![format!("Replayed {} after LSN {}", count(repaired.replayed, "record"), repaired.checkpoint_lsn)];
        lines.extend(
            repaired
                .skipped
                .iter()
                .map(|gap| format!("Skipped LSN {} to {}: {}", gap.first_lsn, gap.last_lsn, gap.reason)),
        );
        lines.push(format!("The old files are in {}", repaired.kept_in.display()));
        lines.join("\n")
    })
}
