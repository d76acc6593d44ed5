mod share;

use bytesize::ByteSize;
use clap::Subcommand;
use engine::Engine;
use evictor::{Goal, Headroom};
use serde_json::{Value, json};
use statefs::Catalog;

use self::share::Share;
use crate::cli::Outcome;
use crate::context::Context;
use crate::ui::{FAILED, Report, count, view};

/// Look at the cache, evict from it, check it, or share it
#[derive(Subcommand)]
pub(crate) enum Cache {
    /// Show usage, limits, hit rate, time saved and the last eviction
    Status,
    /// Evict states until usage is under the low watermark and the reserve is free
    Evict {
        /// Only say what would go
        #[arg(long)]
        dry_run: bool,
        /// Evict every state that is not in use, pinned, retained or a named snapshot, however young
        #[arg(long)]
        all: bool,
    },
    /// Check every state against its checksums, and drop the cache that fails
    ///
    /// The exit code is 1 if any is damaged. Cache is built again when it is next needed. A named snapshot is never
    /// dropped.
    Verify,
    #[command(flatten)]
    Share(Box<Share>),
}

impl Cache {
    pub(crate) fn run(self, context: &Context) -> Outcome {
        let engine = context.engine()?;
        match self {
            Self::Status => status(context, &engine),
            Self::Evict { dry_run, all } => {
                evict(context, &engine, if all { Goal::Everything } else { Goal::LowWatermark }, dry_run)
            }
            Self::Share(command) => command.run(context, engine),
            Self::Verify => verify(context, &engine),
        }
    }
}

pub(crate) fn describe_cache(engine: &Engine) -> Result<Value, Report> {
    engine.remeasure()?;
    let settings = engine.settings()?;
    let read = |catalog: &Catalog| Ok((catalog.summary()?, catalog.usage_bytes()?, catalog.instances()?));
    let (summary, usage_bytes, instances) = engine.store().read(read)?;
    let space = engine.store().space()?;
    let budget = engine.budget()?;
    let prepares = summary.hits + summary.partial_hits + summary.misses;
    let permille = (summary.hits * 1000).checked_div(prepares).and_then(|permille| u32::try_from(permille).ok());
    let mut answer = json!({
        "store": engine.store().root().to_string_lossy(),
        "usage_bytes": usage_bytes,
        "state_count": summary.state_count,
        "states_size_bytes": summary.state_bytes,
        "instance_count": instances.len(),
        "instances_size_bytes": instances.iter().map(|instance| instance.size_bytes).sum::<u64>(),
        "effective_max_bytes": budget.effective_max_bytes,
        "high_watermark_bytes": budget.high_watermark_bytes,
        "low_watermark_bytes": budget.low_watermark_bytes,
        "reserve_bytes": budget.reserve_bytes,
        "free_bytes": space.free_bytes,
        "headroom": Headroom::of(space.free_bytes),
        "policy": settings.policy,
        "hits": summary.hits,
        "partial_hits": summary.partial_hits,
        "misses": summary.misses,
        "hit_rate": permille.map(|permille| f64::from(permille) / 1000.0),
        "time_saved_ms": summary.saved_ms,
        "last_eviction": summary.last_eviction,
    });
    if let Some(last) = &summary.last_eviction {
        answer["last_eviction"]["finished_at"] = view::time(last.finished_at).into();
    }
    Ok(answer)
}

fn status(context: &Context, engine: &Engine) -> Outcome {
    let answer = describe_cache(engine)?;
    let mut shown = answer.clone();
    shown["hit_rate"] = json!(answer["hit_rate"].as_f64().map(|rate| format!("{:.0}%", rate * 100.0)));
    if let Some(last) = engine.store().read(Catalog::summary)?.last_eviction {
        let states = count(last.state_count, "state");
        let size = ByteSize(last.actual_bytes);
        shown["last_eviction"] = format!("{states} ({size}) {}: {}", view::age(last.finished_at), last.reason).into();
    }
    context.output.result(&answer, || view::fields(&shown))
}

fn evict(context: &Context, engine: &Engine, goal: Goal, dry_run: bool) -> Outcome {
    let outcome = engine.evict(goal, dry_run)?;
    let mut answer = json!(outcome);
    answer["dry_run"] = dry_run.into();
    context.output.result(&answer, || {
        let states = count(outcome.victims.iter().filter(|victim| !victim.tree_only).count(), "state");
        if !dry_run {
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
                view::age(victim.last_used_at),
            ]
        });
        let table = view::table(&["STATE", "PART", "SIZE", "USED"], rows);
        format!("{table}\nWould free {} from {states}", ByteSize(outcome.expected_bytes))
    })
}

fn verify(context: &Context, engine: &Engine) -> Outcome {
    let verified = engine.verify_states()?;
    context.output.result(&verified, || {
        let states = count(verified.checked_states, "state");
        let size = ByteSize(verified.checked_bytes);
        format!("Checked {states} ({size}): {} damaged, {} dropped", verified.damaged.len(), verified.dropped.len())
    })?;
    if verified.damaged.is_empty() { Ok(()) } else { Err(Report::exit(FAILED)) }
}
