use clap::Args;
use journal::{Lsn, RepairOptions};

use crate::context::Context;
use crate::ui::{Outcome, count};

/// Make a damaged journal whole from what can be read
///
/// By default it keeps all that comes before the damage. The old files are kept aside. Instances, refs and
/// states that the repaired journal does not know are adopted again.
#[derive(Args)]
pub(crate) struct Repair {
    /// Keep no record after this one
    #[arg(long, value_name = "N")]
    to_lsn: Option<u64>,
    /// Also keep the sound records after the damage
    #[arg(long)]
    skip_damaged: bool,
}

impl Repair {
    pub(crate) fn run(self, context: &Context) -> Outcome {
        let engine = context.engine_unrecovered()?;
        let options = RepairOptions { to_lsn: self.to_lsn.map(Lsn), skip_damaged: self.skip_damaged };
        let repaired = engine.repair_journal(options)?;
        context.answer(&repaired, || {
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
}
