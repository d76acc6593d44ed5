use bytesize::ByteSize;
use clap::Args;
use evictor::Goal;
use serde_json::json;

use crate::context::Context;
use crate::ui::{Outcome, count, text};

/// Evict states until usage is under the low watermark and the reserve is free
#[derive(Args)]
pub(crate) struct Evict {
    /// Only say what would go
    #[arg(long)]
    dry_run: bool,
    /// Evict every state that is not in use, pinned, retained or a named snapshot, however young
    #[arg(long)]
    all: bool,
}

impl Evict {
    pub(crate) fn run(self, context: &Context) -> Outcome {
        let engine = context.engine()?;
        let goal = if self.all { Goal::Everything } else { Goal::LowWatermark };
        let outcome = engine.enforcer().evict(goal, self.dry_run)?;
        let mut answer = json!(outcome);
        answer["dry_run"] = self.dry_run.into();
        context.answer(&answer, || {
            let states = count(outcome.victims.iter().filter(|victim| !victim.tree_only).count(), "state");
            if !self.dry_run {
                return format!(
                    "Freed {} from {states}; the store takes {}",
                    ByteSize(outcome.actual_bytes),
                    ByteSize(outcome.usage_bytes)
                );
            }
            let rows = outcome.victims.iter().map(|victim| {
                let part = if victim.tree_only { "its tree" } else { "all" }.into();
                vec![
                    victim.state_id.short(),
                    part,
                    ByteSize(victim.expected_bytes).to_string(),
                    text::age(victim.last_used_at),
                ]
            });
            let table = text::table(&["STATE", "PART", "SIZE", "USED"], rows);
            format!("{table}\nWould free {} from {states}", ByteSize(outcome.expected_bytes))
        })
    }
}
